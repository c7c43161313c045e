"""The combined test of intensity and presence (Plancade et al. 2022)."""
