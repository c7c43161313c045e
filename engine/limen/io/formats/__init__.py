"""One module per program. Its `recipes` lists the ways to read a table, default first, or none if it is not its own."""

# In the order in which they are tried: Perseus keeps other programs' column names, and any table may be a plain one.
FORMATS = (
    "anndata",
    "mztab",
    "perseus",
    "msstats",
    "diann",
    "spectronaut",
    "maxquant",
    "fragpipe",
    "sage",
    "proline",
    "proteome-discoverer",
    "plain",
)
LEVELS = ("precursor", "peptide", "protein")
