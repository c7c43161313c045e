"""The lasso paths of many small regressions at once, by least angle regression (Efron et al. 2004).

scikit-learn solves one at a time, and its overhead per call is a hundred times the arithmetic at these sizes.
"""

import numpy as np

from limen.data.arrays import Flags, Floats

_TINY = 1e-10


def lasso_paths(gram: Floats, moments: Floats, penalties: Floats) -> Floats:
    """Minimise b'Gb/2 - m'b + penalty |b|, for each problem (first axis) and each of its falling penalties."""
    n_problems, n_predictors = moments.shape
    paths = np.zeros((n_problems, penalties.shape[1], n_predictors))
    live = np.flatnonzero(np.abs(moments).max(axis=1) > np.maximum(penalties[:, -1], _TINY))
    gram, residual, penalties = gram[live], moments[live], penalties[live]
    level = np.abs(residual).max(axis=1)
    active = np.eye(n_predictors, dtype=bool)[np.abs(residual).argmax(axis=1)]
    coefficients = np.zeros(residual.shape)
    for _ in range(8 * n_predictors):
        if not len(live):
            break
        direction = _direction(gram, active, np.sign(residual))
        decline = np.einsum("pij,pj->pi", gram, direction)
        enters = np.minimum(
            _time(level[:, None] - residual, 1 - decline), _time(level[:, None] + residual, 1 + decline)
        )
        leaves = _time(np.abs(coefficients), -np.sign(coefficients) * direction)
        events = np.where(active, leaves, enters)
        changing, step = events.argmin(axis=1), np.minimum(events.min(axis=1), level)
        # Later segments overwrite the penalties that lie beyond this one.
        problem, position = np.nonzero(penalties <= level[:, None])
        travelled = np.minimum(level[problem] - penalties[problem, position], step[problem])
        paths[live[problem], position] = coefficients[problem] + travelled[:, None] * direction[problem]
        coefficients += step[:, None] * direction
        residual -= step[:, None] * decline
        level = level - step
        active[np.arange(len(live)), changing] ^= True
        coefficients *= active
        if not (going := level > penalties[:, -1]).all():
            live, gram, residual, penalties = live[going], gram[going], residual[going], penalties[going]
            level, active, coefficients = level[going], active[going], coefficients[going]
    return paths


def _time(distance: Floats, speed: Floats) -> Floats:
    return np.divide(np.maximum(distance, 0), speed, out=np.full(speed.shape, np.inf), where=speed > 1e-7)


def _direction(gram: Floats, active: Flags, signs: Floats) -> Floats:
    """The change in the coefficients that lowers every active correlation at the same rate."""
    problems = np.arange(len(gram))[:, None]
    chosen = np.argsort(~active, axis=1, kind="stable")[:, : max(active.sum(axis=1).max(), 1)]
    is_active = active[problems, chosen]
    system = gram[problems[:, :, None], chosen[:, :, None], chosen[:, None, :]]
    system *= is_active[:, :, None] & is_active[:, None, :]
    system += np.eye(chosen.shape[1]) * np.where(is_active, _TINY, 1)[:, None, :]
    direction = np.zeros(signs.shape)
    direction[problems, chosen] = np.linalg.solve(system, (signs[problems, chosen] * is_active)[:, :, None])[:, :, 0]
    return direction
