"""Biomarker panels."""
