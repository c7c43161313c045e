"""Pirat: imputation by a penalised Gaussian model of each protein's peptides, with censoring."""
