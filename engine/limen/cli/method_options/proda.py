import click

from limen.cli.options import together

options = together(
    click.option(
        "--keep-empty",
        is_flag=True,
        default=None,
        help="proda: also fit and test rows with no observed value, as the original does.",
    ),
    click.option(
        "--training-features",
        type=click.IntRange(min=100),
        help="proda: the most rows from which the priors and dropout curves are learnt.  [default: 5000]",
    ),
)
