"""A logistic model of named variables, its nested tests, and backward selection."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from limen.data.arrays import Flags, Floats
from limen.panel.cohort import Variable, Variables
from limen.panel.logistic import LogisticFit, fit_logistic, likelihood_ratio


@dataclass(frozen=True)
class Regression:
    """Columns that are constant or repeat earlier ones get the coefficient 0."""

    variables: tuple[Variable, ...]
    is_case: Flags
    standardised: Floats
    owners: np.ndarray
    """The variable of each column of `standardised`; -1 is the intercept."""
    back: Floats
    """Takes the standardised coefficients to the original units."""
    fit: LogisticFit

    @classmethod
    def of(cls, variables: Sequence[Variable], is_case: Flags) -> "Regression":
        x = _matrix(variables, len(is_case))
        owners = np.repeat(np.arange(-1, len(variables)), [1, *(each.columns.shape[1] for each in variables)])
        centre, spread = x.mean(axis=0), x.std(axis=0)
        spread[spread <= 1e-10 * np.abs(centre)] = np.inf
        back = np.diag(1 / spread)
        back[0] = -centre / spread
        back[0, 0] = 1
        z = (x - centre) / spread
        z[:, 0] = 1
        used = _independent(z)
        return cls(
            tuple(variables), is_case, z[:, used], owners[used], back[:, used], fit_logistic(z[:, used], is_case)
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def idle(self) -> tuple[str, ...]:
        """The variables that add no column."""
        return tuple(name for number, name in enumerate(self.names) if number not in self.owners)

    @property
    def coefficients(self) -> Floats:
        return self.back @ self.fit.coefficients

    @property
    def standard_errors(self) -> Floats:
        errors = np.sqrt(np.diag(self.back @ self.fit.covariance @ self.back.T))
        return np.where(errors > 0, errors, np.nan)

    def scores(self, variables: Variables, n: int) -> Floats:
        """The log odds of n other samples."""
        # A matrix product may round equal rows differently, which would break their tie.
        return (_matrix([variables[name] for name in self.names], n) * self.coefficients).sum(axis=1)

    def without(self, names: Collection[str]) -> "Regression":
        return Regression.of([each for each in self.variables if each.name not in names], self.is_case)

    def test(self, names: Collection[str]) -> tuple[float, int, float]:
        """The likelihood-ratio statistic, df and p-value for removing these variables together."""
        stays = ~np.isin(self.owners, [number for number, name in enumerate(self.names) if name in names])
        return (0.0, 0, 1.0) if stays.all() else likelihood_ratio(self.standardised, self.is_case, self.fit, stays)


def _matrix(variables: Sequence[Variable], n: int) -> Floats:
    return np.hstack([np.ones((n, 1)), *(variable.columns for variable in variables)])


def _independent(z: Floats) -> list[int]:
    basis, used = np.empty((len(z), 0)), []
    for number, column in enumerate(z.T):
        rest = column - basis @ (column @ basis)
        if (length := np.linalg.norm(rest)) > 1e-4 * np.sqrt(len(z)):
            basis = np.column_stack([basis, rest / length])
            used.append(number)
    return used


Step = tuple[int, str, float, int, float, bool]
"""The step, a variable, its statistic, df and p-value, and whether it was removed."""


def select_backward(model: Regression, keep: Collection[str], p_remove: float) -> tuple[Regression, list[Step]]:
    """Remove the variable with the largest likelihood-ratio p-value, while that is above `p_remove`."""
    path: list[Step] = []
    for step in range(1, len(model.names) + 1):
        tests = {name: model.test([name]) for name in model.names}
        open_to_removal = {name: test[2] for name, test in tests.items() if name not in keep and test[2] > p_remove}
        weakest = max(open_to_removal, key=open_to_removal.__getitem__, default=None)
        path += [(step, name, *test, name == weakest) for name, test in tests.items()]
        if weakest is None:
            break
        model = model.without([weakest])
    return model, path
