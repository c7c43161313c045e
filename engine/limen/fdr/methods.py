"""The names of this family's methods, apart from their code so that the command line starts quickly."""

from limen.errors import OptionError, listed
from limen.registry import MethodTable

ADJUSTMENTS = ("bh", "by", "two-stage")

PI0_ESTIMATORS = MethodTable(
    {
        "pounds": "limen.fdr.pi0:pounds",
        "st.boot": "limen.fdr.pi0:storey_bootstrap",
        "st.spline": "limen.fdr.pi0:storey_spline",
        "langaas": "limen.fdr.pi0:langaas",
        "jiang": "limen.fdr.pi0:jiang",
        "histo": "limen.fdr.pi0:histogram",
        "abh": "limen.fdr.pi0:lowest_slope",
        "slim": "limen.fdr.pi0:sliding_linear_model",
    }
)

KNOCKOFF_SCORES = MethodTable(
    {
        "ldp": "limen.fdr.knockoffs.scores:log_p_difference",
        "lasso": "limen.fdr.knockoffs.scores:lasso",
        "stagewise": "limen.fdr.knockoffs.scores:stagewise",
    }
)
KNOCKOFF_RULES = ("majority", "quantile")

DECOY_METHODS = ("competition", "empirical", "p-value")
DECOY_LEVELS = ("spectrum", "peptide")
SCORE_DIRECTIONS = ("auto", "higher", "lower")
P_SCALES = ("plain", "log10", "minus-log10", "phred")


def require_choice(value: object, choices: tuple[object, ...], what: str) -> None:
    if value not in choices:
        raise OptionError(f"There is no {what} {value!r}. Choose from {listed(choices, most=50)}.")


def require_fraction(value: float, what: str) -> None:
    if not 0 < value < 1:
        raise OptionError(f"The {what} is {value}; expected a number between 0 and 1, such as 0.05 for 5 %.")


def require_count(value: int, what: str, least: int, most: int) -> None:
    if not least <= value <= most:
        raise OptionError(f"The number of {what} is {value}; expected {least:,} to {most:,}.")
