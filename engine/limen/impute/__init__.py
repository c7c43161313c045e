"""Imputation methods."""
