"""The moderated test in reports: each protein's scatter, and the prior that steadies it."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from limen.compute.order_statistics import evenly_by_rank
from limen.differential.moderated import ModeratedFit
from limen.report import style
from limen.report.document import MethodAccount, Plot, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 4000
_SMYTH = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential expression in microarray "
    "experiments. Statistical Applications in Genetics and Molecular Biology 3, article 3."
)
_PHIPSON = (
    "Phipson B, Lee S, Majewski IJ, Alexander WS, Smyth GK (2016). Robust hyperparameter estimation protects against "
    "hypervariable genes and improves power to detect differential expression. Annals of Applied Statistics 10, "
    "946-963."
)


def account(fit: ModeratedFit) -> MethodAccount:
    has_trend, is_robust = np.ndim(fit.prior.variance) > 0, np.ndim(fit.prior.df) > 0
    text = "Each protein was tested in a linear model, with its variance moderated by empirical Bayes (Smyth 2004)"
    text += " towards a trend in intensity" * has_trend + ", fitted robustly (Phipson et al. 2016)" * is_robust + "."
    plot = Plot(
        "Scatter between replicates",
        partial(_draw, fit=fit),
        "Each dot is a protein. With few replicates its own scatter is uncertain, so the test pulls it towards the "
        "line, which should run through the cloud. Faint proteins usually scatter more.",
        (5.4, 3.4),
    )
    return MethodAccount([Section("Variance", [plot])], text, [_SMYTH, *[_PHIPSON] * is_robust])


def _draw(figure: "Figure", fit: ModeratedFit) -> None:
    axes = figure.subplots()
    usable = np.flatnonzero(np.isfinite(fit.variance + fit.mean_abundance) & (fit.df > 0))
    shown = usable[evenly_by_rank(fit.mean_abundance[usable], _MOST_POINTS)]
    means, own = fit.mean_abundance[shown], np.sqrt(fit.variance[shown])
    prior = np.sqrt(np.broadcast_to(fit.prior.variance, fit.variance.shape)[shown])
    axes.plot(means, own, "o", markersize=2.4, markeredgewidth=0, color=style.MUTED, alpha=0.35)
    axes.plot(means, prior, color=style.ORANGE)
    axes.set(xlabel="Mean log2 intensity", ylabel="Standard deviation (log2)", ylim=(0, None))
    axes.locator_params(nbins=6)
