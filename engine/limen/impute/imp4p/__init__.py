"""imp4p (Giai Gianetto et al. 2020): imputation that tells values missing at random from censored ones."""
