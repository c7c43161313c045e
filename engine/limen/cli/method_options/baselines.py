"""The baselines' flags. They share --neighbours with SLSA, and it is defined beside imp4p's."""

import click

from limen.cli.options import together

_COUNT = click.IntRange(min=1)
_POSITIVE = click.FloatRange(min=0)

options = together(
    click.option(
        "--rank",
        type=_COUNT,
        help="svd, bpca, msimpute-*: the number of components.  "
        "[default: one per condition, at least 2; msimpute-* estimate it]",
    ),
    click.option("--penalty", type=_POSITIVE, help="msimpute-*: shrinkage of singular values.  [default: estimated]"),
    click.option("--ridge", type=_POSITIVE, help="lls: a penalty that steadies the regression.  [default: 0]"),
    click.option(
        "--inlier-share",
        type=click.FloatRange(0.5, 1),
        help="impseqrob: the share of complete features that is trusted.  [default: 0.9]",
    ),
    click.option(
        "--conditional-mean",
        is_flag=True,
        default=None,
        help="mle: impute the expected value.  [default: a random draw]",
    ),
    click.option(
        "--quantile",
        type=click.FloatRange(0, 1),
        help="mindet, minprob: the quantile of each sample to impute.  [default: 0.01]",
    ),
    click.option("--sd-factor", type=_POSITIVE, help="minprob, qrilc: multiplies the SD of the draws.  [default: 1]"),
    click.option(
        "--shift",
        type=_POSITIVE,
        help="perseus, msimpute-mnar: how many SDs below the sample's mean the draws lie.  [default: 1.8]",
    ),
    click.option("--width", type=_POSITIVE, help="perseus: the SD of the draws, in SDs of the sample.  [default: 0.3]"),
    click.option("--folds", type=click.IntRange(min=2), help="gms: folds of the cross-validation.  [default: 3]"),
    click.option("--predictors", type=_COUNT, help="gms: the features offered to each lasso.  [default: 50]"),
    click.option("--trees", type=_COUNT, help="missforest: trees per forest.  [default: 100]"),
    click.option("--sweeps", type=_COUNT, help="missforest: the most passes over the table.  [default: 10]"),
)
