"""From other programs' sample annotations, or from sample names alone, to the rows of a design."""
