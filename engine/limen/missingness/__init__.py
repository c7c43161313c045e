"""Detection curves, the share missing at random, and diagnostics."""
