"""Simulators, masking and metrics."""
