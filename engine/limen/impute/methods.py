"""The table of imputation methods. Each takes an `Abundance` and returns an `Imputation`."""

from limen.registry import MethodTable

IMPUTERS = MethodTable(
    {
        "joint": "limen.joint.imputation:joint_impute",
        "pirat": "limen.impute.pirat.variants:pirat",
        "pirat-s": "limen.impute.pirat.variants:pirat_s",
        "pirat-t": "limen.impute.pirat.variants:pirat_t",
    }
)
