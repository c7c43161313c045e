"""The methods of `run`, the steps that each takes after filtering and normalising, and a run's settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from limen.checks import require_choice, require_fraction, require_known_options
from limen.differential.methods import TESTS
from limen.errors import OptionError
from limen.impute.methods import IMPUTERS
from limen.preprocess.methods import AGGREGATORS, FILTERS, NORMALIZERS, SHARED_RULES, values_needed
from limen.registry import DEFAULT_SEED

# A run's filter leaves no empty row to keep.
ONLY_FOR_TEST = ("keep_empty",)
_AGGREGATION = {"aggregate": AGGREGATORS.default, "shared": SHARED_RULES[0]}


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
    further_tables: tuple[str, ...] = ()
    """What it writes besides the results, the proteins and the samples."""

    def default_options(self) -> dict[str, Any]:
        imputing = {} if self.imputer is None else IMPUTERS.options(self.imputer)
        options = {**(_AGGREGATION if self.aggregates else {}), **imputing, **TESTS.options(self.test)}
        return {name: value for name, value in options.items() if name not in (*ONLY_FOR_TEST, "fdr")}


RECIPES = {
    "joint": Recipe(
        "the joint model of peptides and missing values",
        "joint",
        aggregates=False,
        fit_imputes=True,
        further_tables=("imputed", "standard_errors"),
    ),
    "pirat": Recipe(
        "imputation by Pirat, then a moderated test", "moderated", imputer="pirat", further_tables=("imputed",)
    ),
    "imp4p": Recipe(
        "multiple imputation by imp4p, then a pooled test",
        "moderated",
        imputer="imp4p",
        pools=True,
        further_tables=("imputed",),
    ),
    "proda": Recipe("proDA's dropout model, without imputation", "proda", further_tables=("distances",)),
    "combined": Recipe("the combined test of intensity and presence", "combined", aggregates=False),
    "observed": Recipe("a moderated test of the observed values", "moderated"),
}
DEFAULT_METHOD = next(iter(RECIPES))
DEFAULT_FDR = 0.05


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `run`, apart from its tables and resources. A wrong call is refused here, before any work."""

    method: str = DEFAULT_METHOD
    compare: Sequence[tuple[str, str]] = ()
    formula: str
    block: str | None = None
    f_test: bool = False
    terms: Sequence[str] = ()
    fdr: float = DEFAULT_FDR
    filter: str = FILTERS[0]
    min_values: int = 1
    min_fraction: float = 0.0
    min_peptides: int = 1
    normalize: str = NORMALIZERS.default
    seed: int = DEFAULT_SEED
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that only some methods take. The method's defaults are filled in."""

    def __post_init__(self) -> None:
        require_choice("method", self.method, RECIPES)
        known = self.recipe.default_options()
        misplaced = _AGGREGATION.keys() & self.options and not self.recipe.aggregates
        why = " It goes from peptides to proteins itself." if misplaced else ""
        require_known_options(self.method, self.options, known, why)
        object.__setattr__(self, "options", {**known, **self.options})
        if isinstance(self.terms, str):
            object.__setattr__(self, "terms", (self.terms,))
        require_fraction("false discovery rate", self.fdr)
        if self.recipe.pools and self.options["rounds"] < 2:
            raise OptionError("Pooling needs at least 2 completed tables. Use --rounds 10 or more.")
        NORMALIZERS.check(self.normalize, {})
        AGGREGATORS.check(self.options.get("aggregate", AGGREGATORS.default), {})

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Settings":
        common = {entry.name for entry in fields(cls)}
        options = {name: value for name, value in keywords.items() if name not in common}
        return cls(**{name: value for name, value in keywords.items() if name in common}, options=options)

    def to_keywords(self) -> dict[str, Any]:
        common = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name != "options"}
        return {**common, **self.options}

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.method]

    @property
    def test_options(self) -> dict[str, Any]:
        keywords = self.to_keywords()
        return {name: keywords[name] for name in TESTS.options(self.recipe.test) if name in keywords}

    @property
    def imputer_options(self) -> dict[str, Any]:
        imputer = self.recipe.imputer
        return {} if imputer is None else {name: self.options[name] for name in IMPUTERS.options(imputer)}

    @property
    def filter_rule(self) -> str:
        """What a feature needs, in words."""
        peptides = f", and a protein with {self.min_peptides} such features" if self.min_peptides > 1 else ""
        return values_needed(self.filter, self.min_values, self.min_fraction, "observed value") + peptides
