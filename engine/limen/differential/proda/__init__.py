"""proDA: testing under a probabilistic model of dropout (Ahlmann-Eltze and Anders 2020)."""
