"""`limen run` on real data, beside median polish and limma; and what its report costs."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.harness import DATASETS, Cost, limen, print_table, score

# Median polish and limma with a trend: true and false calls at q <= 0.05, and true calls at an actual FDP of 5 %.
POLISH = {
    "shen2018": {
        ("b", "a"): (432, 15, 445),
        ("c", "b"): (297, 15, 297),
        ("d", "c"): (222, 4, 262),
        ("e", "d"): (245, 9, 266),
    },
    "navarro2016": {("B", "A"): (1481, 99, 1444)},
    "ups1_x2": {("B", "A"): (41, 7, 38)},
}
MARKERS = {"P10636-2": "tau", "P04075": "aldolase A", "P14618": "pyruvate kinase", "P63104": "14-3-3ζ"}


def run(folder: Path, out: Path, *flags: object) -> Cost:
    table = next(folder.glob("abundance.tsv*"))
    return limen("run", table, "--design", folder / "design.tsv", "--out", out, "--threads", 1, *flags)


def calls(name: str, out: Path) -> list[tuple[int, int, int]]:
    truth = DATASETS / name / "protein_truth.tsv.gz"
    scores = [score("fdp", out / "results.tsv", truth, "--contrast", " vs ".join(pair)) for pair in POLISH[name]]
    return [(one["0.05"]["true"], one["0.05"]["false"], one["true_at_fdp5"]) for one in scores]


def spike_ins(out: Path) -> None:
    rows, costs = [], []
    for name, stored in POLISH.items():
        flags = [word for pair in stored for word in ("--compare", *pair)]
        found = {}
        for method in ("observed", "pirat"):
            cost = run(DATASETS / name, out, "--method", method, *flags)
            found[method] = calls(name, out)
            megabytes = (out / "report.html").stat().st_size / 1e6
            bare = run(DATASETS / name, out, "--method", method, *flags, "--report", "none")
            costs.append([f"`{name}`", method, cost.cpu_seconds, bare.cpu_seconds, round(cost.peak_mb), megabytes])
        run(DATASETS / name, out, "--method", "observed", "--normalize", "median", *flags, "--report", "none")
        found["median"] = calls(name, out)
        for pair, polish, observed, *others in zip(stored, stored.values(), *found.values(), strict=True):
            gaps = ", ".join(f"{observed[place] / polish[place] - 1:+.1%}" for place in (0, 2))
            peer, own, *rest = ("{}/{}; {}".format(*counts) for counts in (polish, observed, *others))
            rows.append([f"`{name}` {' vs '.join(pair)}", peer, own, gaps, *rest])
    header = ["", "Polish", "`observed`", "True calls against Polish", "`pirat`", "`observed`, `--normalize median`"]
    print_table("True/false calls at q ≤ 0.05; true calls at an actual FDP of 5 %", header, rows)
    print_table("Cost", ["", "Method", "CPU s", "Without the report", "Peak MB", "Report, MB"], costs)


def patients(out: Path) -> None:
    rows = []
    for method in ("joint", "observed", "pirat"):
        flags = ("--formula", "~ condition + site + age + sex", "--compare", "AD", "control", "--report", "none")
        run(DATASETS / "bader2020", out, "--method", method, *flags)
        results = pd.read_csv(out / "results.tsv", sep="\t", index_col="feature")
        markers = [f"{row.log2_fc:+.2f}; {row.q_value:.0e}" for row in results.loc[list(MARKERS)].itertuples()]
        rows.append([f"`{method}`", (results["q_value"] <= 0.05).sum(), *markers])
    title = "`bader2020` with site, age and sex: log2 fold change; q-value"
    print_table(title, ["", "Calls", *MARKERS.values()], rows)


def main() -> None:
    for work in (spike_ins, patients):
        with tempfile.TemporaryDirectory() as scratch:
            work(Path(scratch))


if __name__ == "__main__":
    main()
