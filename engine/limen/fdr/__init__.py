"""Adjustment of p-values, knockoffs and target-decoy competition."""
