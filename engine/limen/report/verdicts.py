"""What a user must be told of a run's results, with or without a report."""

from limen.fdr.calibration import judge_shape
from limen.notes import note, warn
from limen.report.analysis import Analysis
from limen.wording import counted, percent


def announce(analysis: Analysis) -> None:
    settings, summary = analysis.details.settings, analysis.summary
    for row in summary.itertuples():
        directions = f" ({row.up:,} up, {row.down:,} down)" if row.up or row.down else ""
        note(
            f"{row.contrast}: {row.changed:,} of {counted(row.tested, 'tested protein')} changed at a false "
            f"discovery rate of {percent(settings.fdr)}{directions}."
        )
        if not row.tested:
            warn(f"{row.contrast}: no protein could be tested. The column 'note' of the results says why.")
    for contrast, p_values in analysis.results.groupby("contrast", sort=False)["p_value"]:
        if (shape := judge_shape(p_values.dropna().to_numpy())).is_alarming:
            warn(f"{contrast}: {shape.value}")
    if shaky := int(summary["mostly_imputed"].sum()):
        doubt = (
            "Their fold changes depend on where the imputation put the missing values"
            if settings.recipe.pools
            else "A single imputation counts as if it had been measured, so their p-values are too small"
        )
        warn(
            f"Some calls ({shaky:,} of {summary['changed'].sum():,}) rest mostly on imputed values in at least one "
            f"condition, and are marked in the results. {doubt}; check them before relying on them."
        )
