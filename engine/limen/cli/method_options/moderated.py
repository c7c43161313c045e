import click

from limen.cli.options import together

options = together(
    click.option(
        "--trend/--no-trend",
        default=None,
        help="moderated: let the prior variance follow the mean intensity.  [default: trend]",
    ),
    click.option(
        "--robust/--no-robust",
        default=None,
        help="moderated: guard the prior against features with outlying variances.  [default: no-robust]",
    ),
)
