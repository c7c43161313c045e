"""Filtering, normalisation and aggregation of peptides into proteins."""
