"""The table of imputation methods. Each takes an `Abundance` and returns an `Imputation`."""

from limen.registry import MethodTable

IMPUTERS = MethodTable(
    {
        "joint": "limen.joint.imputation:joint_impute",
        "pirat": "limen.impute.pirat.variants:pirat",
        "pirat-s": "limen.impute.pirat.variants:pirat_s",
        "pirat-t": "limen.impute.pirat.variants:pirat_t",
        "imp4p": "limen.impute.imp4p.variants:imp4p",
        "slsa": "limen.impute.imp4p.variants:slsa",
        "igcda": "limen.impute.imp4p.variants:igcda",
        "knn": "limen.impute.baselines.neighbours:knn",
        "seqknn": "limen.impute.baselines.neighbours:seqknn",
        "trknn": "limen.impute.baselines.trknn:trknn",
        "lls": "limen.impute.baselines.lls:lls",
        "impseq": "limen.impute.baselines.impseq:impseq",
        "impseqrob": "limen.impute.baselines.impseq:impseqrob",
        "svd": "limen.impute.baselines.principal_components:svd",
        "bpca": "limen.impute.baselines.principal_components:bpca",
        "mle": "limen.impute.baselines.mle:mle",
        "mindet": "limen.impute.baselines.low_values:mindet",
        "minprob": "limen.impute.baselines.low_values:minprob",
        "qrilc": "limen.impute.baselines.low_values:qrilc",
        "perseus": "limen.impute.baselines.low_values:perseus",
        "msimpute-mar": "limen.impute.baselines.msimpute:msimpute_mar",
        "msimpute-mnar": "limen.impute.baselines.msimpute:msimpute_mnar",
        "gms": "limen.impute.baselines.gms:gms",
        "missforest": "limen.impute.baselines.missforest:missforest",
    }
)

# The methods whose `Imputation` has an `sd`.
GIVES_SD = ("joint", "pirat", "pirat-s", "pirat-t", "imp4p", "mle")
