"""The table of the methods of `run`: which steps each takes after filtering and normalising."""

from dataclasses import dataclass

from limen.errors import OptionError, listed


@dataclass(frozen=True)
class Recipe:
    summary: str
    test: str
    """A name in `TESTS`."""
    aggregates: bool = True
    """False where the test goes from peptides to proteins itself."""
    imputer: str | None = None
    """A name in `IMPUTERS`, applied to the peptides first."""
    pools: bool = False
    """Whether several completed tables are tested, and pooled by Rubin's rules."""
    fit_imputes: bool = False
    """Whether the test's own fit yields an imputation, which the test does not use."""

    @property
    def gives_imputed_table(self) -> bool:
        return self.imputer is not None or self.fit_imputes


RECIPES = {
    "joint": Recipe("the joint model of peptides and missing values", "joint", aggregates=False, fit_imputes=True),
    "pirat": Recipe("imputation by Pirat, then a moderated test", "moderated", imputer="pirat"),
    "imp4p": Recipe("multiple imputation by imp4p, then a pooled test", "moderated", imputer="imp4p", pools=True),
    "proda": Recipe("proDA's dropout model, without imputation", "proda"),
    "combined": Recipe("the combined test of intensity and presence", "combined", aggregates=False),
    "observed": Recipe("a moderated test of the observed values", "moderated"),
}
DEFAULT_METHOD = next(iter(RECIPES))
DEFAULT_FDR = 0.05


def recipe_for(method: str) -> Recipe:
    if method not in RECIPES:
        raise OptionError(f"There is no method {method!r}. Choose from {listed(RECIPES)}.")
    return RECIPES[method]
