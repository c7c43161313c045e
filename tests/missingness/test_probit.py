import numpy as np
import pytest
from scipy import stats

from limen.missingness.probit import Cells, ProbitCurve, fit_probit_curve


@pytest.mark.parametrize("share", [1e-4, 0.1])
@pytest.mark.parametrize("mean", [-3.0, 0.0, 2.5])
def test_a_missing_values_moments_equal_numerical_integration(share, mean):
    curve, variance = ProbitCurve(np.array([0.4]), 0.7, share), 0.6
    grid = np.linspace(-12, 12, 20001)
    density = stats.norm.pdf(grid, mean, variance**0.5) * (1 - (1 - share) * stats.norm.cdf(grid, 0.4, 0.7))
    expected_mean = np.average(grid, weights=density)
    chance, slope, curvature = curve.slopes(np.array([0]), np.array([mean]), variance, None)
    assert chance == pytest.approx(np.trapezoid(density, grid))
    assert mean - variance * slope == pytest.approx(expected_mean)
    assert variance - variance**2 * curvature == pytest.approx(np.average((grid - expected_mean) ** 2, weights=density))


def test_the_fit_recovers_a_simulated_curve():
    rng = np.random.default_rng(0)
    samples, means = rng.integers(3, size=60_000), rng.normal(0, 2, 60_000)
    values, limits = means + rng.normal(0, 0.5, len(means)), np.array([-2.0, -1.0, -1.5])
    seen = rng.random(len(means)) < 0.95 * stats.norm.cdf(values, limits[samples], 0.8)
    observed = Cells(samples[seen], values[seen], np.zeros(seen.sum()), np.ones(seen.sum()))
    missing = Cells(samples[~seen], means[~seen], np.full((~seen).sum(), 0.25), np.ones((~seen).sum()))
    curve = fit_probit_curve(observed, missing, ProbitCurve(np.zeros(3), 2.0, 0.01), 15)
    assert curve.limits == pytest.approx(limits, abs=0.05)
    assert curve.width == pytest.approx(0.8, abs=0.04)
    assert curve.random_share == pytest.approx(0.05, abs=0.005)
