"""Label-free proteomics with missing values: from a table to changed proteins."""
