"""Tests of differential abundance."""
