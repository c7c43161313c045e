import click

from limen.cli.options import together

options = together(
    click.option(
        "--permutations",
        type=click.IntRange(min=1),
        help="combined: the most relabellings of the samples.  [default: 100000; 1000 with covariates or subjects]",
    ),
    click.option(
        "--sparse-filter",
        type=click.FloatRange(min=0),
        metavar="SHARE",
        help="combined: test a protein if its observed values number at least this share of the smallest "
        "condition's samples.  [default: 0.4]",
    ),
)

# For `test` alone: `run` has its own --fdr.
level = click.option(
    "--fdr",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="combined: warn if the design is too small to reach this false discovery rate.  [default: 0.05]",
)
