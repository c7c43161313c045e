"""The joint model: one fit that imputes and tests."""
