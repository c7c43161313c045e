"""Plots, and reports as HTML and PDF."""
