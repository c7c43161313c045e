"""Labelled, validated, immutable tables, and the models that a design defines."""
