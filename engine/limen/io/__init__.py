"""Readers of search engines' exports and designs, and atomic writers."""
