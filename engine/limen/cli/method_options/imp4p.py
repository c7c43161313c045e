"""imp4p's flags. --neighbours also serves the baselines that have neighbours."""

import click

from limen.cli.options import together

options = together(
    click.option("--rounds", type=click.IntRange(min=1), help="imp4p: the number of completed tables.  [default: 10]"),
    click.option(
        "--mcar-imputer",
        type=click.Choice(["slsa", "mle"]),
        help="imp4p: the imputer of values that are missing at random.  [default: slsa]",
    ),
    click.option(
        "--mcar-rule",
        type=click.Choice(["local", "paper"]),
        help="imp4p: a cell's probability of being missing at random, from the missing rate at its feature's "
        "level or from the paper's equation 21.  [default: local]",
    ),
    click.option(
        "--threshold",
        type=click.FloatRange(0, 1),
        help="imp4p: use the thresholded mixture, in which cells up to this probability get low values.  "
        "[default: multiple imputation]",
    ),
    click.option(
        "--neighbours",
        type=click.IntRange(min=1),
        help="imp4p, slsa, knn, seqknn, trknn, lls: the number of similar features.  "
        "[default: 15 for imp4p, 30 for slsa, else 10]",
    ),
)
