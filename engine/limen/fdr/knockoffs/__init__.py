"""The knockoff filter for differential abundance (Etourneau, Varoquaux and Burger 2023)."""
