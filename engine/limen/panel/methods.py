"""The names of a panel's choices, apart from their code so that the command line starts quickly."""

FILLS = ("auto", "minimum", "median")
SELECTIONS = ("backward", "none")
