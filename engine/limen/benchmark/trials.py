"""Run every method on every case, through the executor, and say which methods did not finish."""

import math
import secrets
from collections.abc import Callable, Sequence
from typing import Any

from limen.benchmark.isolation import Outcome, call_isolated, interrupt
from limen.compute.progress import progress
from limen.compute.resources import Compute
from limen.errors import OptionError
from limen.notes import warn

_SKIPPED = Outcome("skipped", note="Not run, as the first run passed the time limit.")


def run_trials(
    function: Callable[..., Any],
    methods: Sequence[str],
    cases: Sequence[Any],
    *,
    description: str,
    time_limit: float | None,
    compute: Compute,
    preload: Sequence[str] = (),
    **shared: Any,
) -> dict[str, list[Outcome]]:
    """The outcomes of `function(method, case, torch_device=..., **shared)`, in the order of the cases.

    A method that passes the time limit on the first case is spared the others.
    """
    owner = secrets.token_hex(8)
    settings = {"limit": math.inf if time_limit is None else time_limit, "owner": owner, "preload": preload}

    def run(pairs: list[tuple[str, Any]]) -> list[Outcome]:
        if not pairs:
            return []
        outcomes = compute.executor.map(
            _trial, *zip(*pairs, strict=True), trial=function, torch_device=compute.torch_device, **settings, **shared
        )
        return list(progress(outcomes, description, len(pairs)))

    try:
        first = dict(zip(methods, run([(method, cases[0]) for method in methods]), strict=True))
        in_time = [method for method in methods if first[method].status != "time limit"]
        later = iter(run([(method, case) for method in in_time for case in cases[1:]]))
    finally:
        interrupt(owner)
    outcomes = {
        method: [first[method], *(next(later) if method in in_time else _SKIPPED for _ in cases[1:])]
        for method in methods
    }
    for method, runs in outcomes.items():
        if unfinished := [run for run in runs if run.status != "ok"]:
            count = f" in {len(unfinished)} of {len(runs)} runs" if len(unfinished) < len(runs) else ""
            warn(f"{description}: {method!r} gave no result{count}. {unfinished[0].note}")
    return outcomes


def _trial(
    method: str,
    case: Any,
    *,
    trial: Callable[..., Any],
    limit: float,
    owner: str,
    preload: Sequence[str],
    **shared: Any,
) -> Outcome:
    return call_isolated(trial, (method, case), shared, limit, owner, preload)


def check_time_limit(time_limit: float | None) -> None:
    if time_limit is not None and not time_limit > 0:
        raise OptionError(f"The time limit is {time_limit}; expected a positive number of CPU seconds.")


def distinct_methods(methods: str | Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    if not names:
        raise OptionError("No method was named. Name at least one, or leave the choice to the default.")
    return names
