"""Agreement, stability and accuracy, from the runs of a comparison of tests."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from limen.benchmark.isolation import Outcome
from limen.benchmark.resampling import Plan
from limen.benchmark.selection_trials import top_features

_SUMMARY = ("n_tested", "calls_at_5", "stability", "stability_sd", "accuracy", "accuracy_sd", "cpu_seconds")


def summary_table(outcomes: Mapping[str, list[Outcome]], plan: Plan, top: int) -> pd.DataFrame:
    records = [{"method": method} | _method_scores(runs, plan, top) for method, runs in outcomes.items()]
    summary = pd.DataFrame(records, columns=["method", "status", *_SUMMARY, "note"])
    summary = summary.astype({"n_tested": "Int64", "calls_at_5": "Int64"})
    return summary.sort_values("stability", ascending=False, kind="stable", ignore_index=True)


def _method_scores(runs: list[Outcome], plan: Plan, top: int) -> dict[str, object]:
    """A score stands only if all of its runs finished, since the other methods were scored on them all."""
    first = next((run for run in runs if run.status != "ok"), runs[0])
    record: dict[str, object] = {"status": first.status, "note": first.note}
    if runs[0].status != "ok":
        return record
    results = runs[0].value.results
    record |= {"n_tested": results["p_value"].count(), "calls_at_5": (results["q_value"] <= 0.05).sum()}
    record["cpu_seconds"] = runs[0].value.cpu_seconds
    for name, groups in (("stability", plan.halves), ("accuracy", plan.validations)):
        if any(runs[number].status != "ok" for group in groups for number in group):
            continue
        scores = []
        for group in groups:
            usable = [number for number in group if runs[number].value is not None]
            if name == "stability" and len(usable) == 2:
                scores.append(len(np.intersect1d(*(runs[number].value.top for number in usable))) / top)
            elif name == "accuracy" and usable:
                predicted = sum(np.sum(~plan.subsets[number].kept) for number in usable)
                scores.append(sum(runs[number].value.correct for number in usable) / predicted)
        record |= {name: pd.Series(scores, dtype=float).mean(), f"{name}_sd": pd.Series(scores, dtype=float).std()}
    return record


def agreement_table(whole: Mapping[str, Outcome], top: int, seed: int) -> pd.DataFrame:
    results = {method: run.value.results for method, run in whole.items() if run.status == "ok"}
    rng = np.random.default_rng(seed)
    tops = {method: top_features(table, top, rng) for method, table in results.items()}
    records = []
    for first, second in combinations(results, 2):
        p_values = pd.concat([results[first]["p_value"], results[second]["p_value"]], axis=1, keys=[0, 1]).dropna()
        logs = np.log(p_values.clip(lower=np.finfo(float).tiny))
        varies = p_values.nunique().min() > 1
        correlations = (p_values[0].corr(p_values[1], "kendall"), logs[0].corr(logs[1])) if varies else (np.nan,) * 2
        records.append(
            (first, second, len(p_values), *correlations, len(np.intersect1d(tops[first], tops[second])) / top)
        )
    return pd.DataFrame(records, columns=["method", "other", "n_tested", "kendall", "pearson_log_p", "top_overlap"])
