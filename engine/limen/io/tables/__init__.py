"""The layer that every table passes through: from a file as it was saved to named columns of text and numbers."""
