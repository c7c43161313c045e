"""Filter, normalise, aggregate and test by the defaults, beside median polish and limma with a trend."""

import tempfile
from pathlib import Path

from benchmarks.harness import DATASETS, print_table, score
from limen.differential.compare import compare_conditions
from limen.io.design import read_design
from limen.io.read import read
from limen.io.write import write_table
from limen.preprocess.aggregate import aggregate
from limen.preprocess.filter import filter_features
from limen.preprocess.normalize import normalize

# True and false calls at q <= 0.05, and true calls at an actual false discovery proportion of 5 %.
LIMMA = {
    "shen2018": {
        ("b", "a"): "432/15; 445",
        ("c", "b"): "297/15; 297",
        ("d", "c"): "222/4; 262",
        ("e", "d"): "245/9; 266",
    },
    "navarro2016": {("B", "A"): "1481/99; 1444"},
    "ups1_x2": {("B", "A"): "41/7; 38"},
}


def calls(name: str, normalization: str, path: Path) -> list[str]:
    folder = DATASETS / name
    proteins = aggregate(normalize(filter_features(read(folder / "abundance.tsv.gz")), method=normalization))
    design = read_design(folder / "design.tsv")
    write_table(compare_conditions(proteins, design, method="moderated", compare=list(LIMMA[name])).results, path)
    scores = [
        score("fdp", path, folder / "protein_truth.tsv.gz", "--contrast", " vs ".join(pair)) for pair in LIMMA[name]
    ]
    return [f"{one['0.05']['true']}/{one['0.05']['false']}; {one['true_at_fdp5']}" for one in scores]


def main() -> None:
    rows: list[tuple[str, ...]] = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, stored in LIMMA.items():
            columns = [calls(name, method, Path(scratch, "results.tsv")) for method in ("mode", "median")]
            labels = [f"`{name}` {test} vs {reference}" for test, reference in stored]
            rows += zip(labels, stored.values(), *columns, strict=True)
    print_table("True/false calls at q ≤ 0.05; true calls at 5 % actual FDP", ["", "limma", "mode", "median"], rows)


if __name__ == "__main__":
    main()
