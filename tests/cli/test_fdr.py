"""The commands adjust, knockoff, decoy-fdr and panel, on files as people save them."""

import gzip

import numpy as np
import pandas as pd
import pytest

from benchmarks.knockoffs import paper_simulation
from benchmarks.panels import simulated_cohort
from benchmarks.searches import concatenated, separate_searches
from limen.fdr.decoys.identification import decoy_fdr

NO_REPORT = ("--report", "none")
BOTH_REPORTS = ("--report", "html", "--report", "pdf")
QUICK = ("--repeats", 1, "--folds", 4, "--resamples", 20)
DIALECTS = {
    "plain": lambda table: table.to_csv(sep="\t", index=False).encode(),
    "gzip": lambda table: gzip.compress(table.to_csv(index=False).encode()),
    "german": lambda table: table.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n").encode("cp1252"),
    "utf-16": lambda table: table.to_csv(sep="\t", decimal=",", index=False).encode("utf-16"),
}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(table, name, dialect="plain"):
    with open(name, "wb") as file:
        file.write(DIALECTS[dialect](table))
    return name


def load(path):
    return pd.read_csv(path, sep="\t")


def test_every_command_gives_the_same_in_every_dialect(limen, tmp_path):
    p_values = pd.DataFrame({"gène": list("abcd"), "logFC": [1.5, -2.25, 0.1, 3], "pval": [1e-8, 0.5, np.nan, 0.04]})
    matches = separate_searches(400, 0).assign(protein="Protéine")
    table, design = simulated_cohort(40, 30, effect=2)
    design["age"] += 0.5
    outputs = []
    for dialect in DIALECTS:
        study = (save(table, "t.dat", dialect), "--design", save(design, "d.dat", dialect))
        limen("adjust", save(p_values, "p.dat", dialect), "--out", "a.tsv", *NO_REPORT)
        limen("decoy-fdr", save(matches, "m.dat", dialect), "--out", "b.tsv", *NO_REPORT)
        limen("knockoff", *study, "--out", "c.tsv", "--draws", 3, *NO_REPORT)
        markers = save(pd.DataFrame({"feature": ["M0", "M5"], "q_value": [0.01, 0.5]}), "k.dat", dialect)
        limen("panel", *study, "--out", "fit", "--markers-from", markers, "--keep", "age", *QUICK, *NO_REPORT)
        new = save(design.drop(columns="condition"), "n.dat", dialect)
        limen("panel", "t.dat", "--apply", "fit/panel.json", "--design", new, "--out", "new", *NO_REPORT)
        paths = ("a.tsv", "b.tsv", "c.tsv", "fit/panel.json", "fit/auc.tsv", "new/predictions.tsv")
        outputs.append([(tmp_path / path).read_text() for path in paths])
        assert outputs[-1] == outputs[0], dialect
    np.testing.assert_allclose(load("a.tsv")["q_value"], [3e-8, 0.5, np.nan, 0.06])
    assert load("fit/candidates.tsv")["feature"].tolist() == ["M0"]


def test_adjust_warns_in_its_report(limen, tmp_path):
    table = pd.DataFrame({"contrast": "$B$ <vs> A", "p_value": np.linspace(0, 1, 2000) ** 2})
    result = limen("adjust", save(table, "p.tsv"), "--out", "q.tsv", "--pi0", "st.boot")
    page = (tmp_path / "q.report.html").read_text()
    assert "may not be calibrated" in result.output and "may not be calibrated" in page and "<vs>" not in page


@pytest.mark.parametrize(
    ("options", "selects"), [(BOTH_REPORTS, True), (("--score", "lasso", "--rule", "quantile"), False)]
)
def test_knockoff_reports_a_selection_or_why_there_is_none(limen, tmp_path, options, selects):
    abundance, design, _ = paper_simulation(0, 300)
    study = (save(abundance.to_frame(), "t.tsv"), "--design", save(design.to_frame(), "d.tsv"))
    limen("knockoff", *study, "--out", "k.tsv", "--draws", 5, "--fdr", 0.1, *options)
    page = (tmp_path / "k.report.html").read_text()
    assert (
        load("k.tsv")["selected"].any() == selects == ("Which draws select" in page) != ("nothing is selected" in page)
    )
    assert (tmp_path / "k.report.pdf").exists() == selects


def test_a_failed_command_writes_nothing(limen, tmp_path):
    table, design = simulated_cohort(12, 20, missing=0.1)
    result = limen("knockoff", save(table, "t.tsv"), "--design", save(design, "d.tsv"), "--out", "k.tsv", code=1)
    assert "limen impute" in result.output
    limen("panel", "t.tsv", "--out", "fit", code=2)
    assert "--folds" in limen("panel", "t.tsv", "--apply", "d.tsv", "--folds", 3, "--out", "fit", code=2).output
    limen("decoy-fdr", "t.tsv", "--out", "t.tsv", code=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.tsv", "t.tsv"]


def test_sage_and_percolator_files_are_recognised(limen, tmp_path):
    search = concatenated(separate_searches(600, 0)).reset_index(drop=True)
    expected = decoy_fdr(search, level="peptide").results["q_value"]
    label, peptide = np.where(search["decoy"], -1, 1), "PEP" + search["peptide"].astype(str)
    sage = {"psm_id": search.index, "peptide": peptide, "filename": search["spectrum"] % 2, "label": label}
    sage |= {"scannr": "scan=" + (search["spectrum"] // 2).astype(str), "hyperscore": 1}
    sage = pd.DataFrame(sage).assign(sage_discriminant_score=search["score"])
    sage.to_parquet("sage.parquet")
    pin = ["SpecId\tLabel\tScanNr\tExpMass\tXcorr\tPeptide\tProteins", "DefaultDirection\t-\t-\t-\t1"]
    pout = {kind: ["PSMId\tscore\tq-value\tposterior_error_prob\tpeptide\tproteinIds"] for kind in (1, -1)}
    for row, kind, name in zip(search.itertuples(), label, peptide, strict=True):
        end = f"K.{name}.R\tP1" + "\tP2" * (row.Index % 3)
        pin.append(f"x_{row.spectrum}\t{kind}\t{row.spectrum // 2}\t{900.5 + row.spectrum % 2}\t{row.score}\t{end}")
        pout[kind].append(f"x_{row.spectrum}_2_1\t{row.score}\t0\t0\t{end}")
    for name, lines in (("in.pin", pin), ("targets.txt", pout[1]), ("decoys.txt", pout[-1])):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    for files in ([save(sage, "sage.tsv")], ["sage.parquet"], ["in.pin"], ["targets.txt", "--decoys", "decoys.txt"]):
        limen("decoy-fdr", *files, "--level", "peptide", "--out", "q.tsv", *NO_REPORT)
        np.testing.assert_allclose(load("q.tsv")["q_value"], expected, err_msg=files[0])
    assert "P1;P2;P2" in set(load("q.tsv")["proteinIds"])


def test_a_file_of_many_batches_is_copied_row_for_row(limen):
    search = separate_searches(30_000, 0).assign(**{f"x{number}": 0 for number in range(40)})
    limen("decoy-fdr", save(search, "m.tsv"), "--out", "q.tsv.gz", *NO_REPORT)
    pd.testing.assert_frame_equal(load("q.tsv.gz"), decoy_fdr(search).results.reset_index(drop=True))


@pytest.mark.parametrize(
    ("options", "methods"),
    [
        (("--method", "empirical", "--common-decoys", "m.tsv"), {"competition", "empirical", "common"}),
        (("--method", "p-value", "--p-scale", "minus-log10"), {"competition", "empirical", "p-value"}),
    ],
)
def test_decoy_fdr_reports_resemblance_and_stability(limen, tmp_path, options, methods):
    save(separate_searches(1500, 0), "m.tsv")
    limen("decoy-fdr", "m.tsv", "--out", "q.tsv", "--thresholds-out", "t.tsv", "--resamples", 20, *options)
    thresholds = load("t.tsv")
    assert set(thresholds["method"]) == methods
    assert thresholds.query("fdr == 0.01")["n_selected"].iloc[-1] == load("q.tsv")["selected"].sum()
    assert "fits the equal chance" in (tmp_path / "q.report.html").read_text()


@pytest.mark.parametrize("scores", [[1, 2], [2, 1], [1, 1], ["inf", "-inf"]], ids=str)
def test_a_search_of_one_spectrum_still_gets_its_report(limen, tmp_path, scores):
    limen("decoy-fdr", save(pd.DataFrame({"scan": 1, "score": scores, "decoy": [0, 1]}), "m.tsv"), "--out", "q.tsv")
    assert not load("q.tsv")["selected"].any() and "No q-value reaches" in (tmp_path / "q.report.html").read_text()


def test_a_saved_panel_gives_the_validation_s_predictions(limen, tmp_path):
    table, design = simulated_cohort(120, 30, effect=1.5, missing=0.05)
    study = (save(table, "t.tsv"), "--design", save(design[::2], "d.tsv"), "--covariate", "sex", "--cutoff", 0.4)
    other = save(design[1::2], "v.tsv")
    limen("panel", *study, "--validation-design", other, "--group-by", "sex", "--out", "fit", *QUICK, *BOTH_REPORTS)
    limen("panel", "t.tsv", "--apply", "fit/panel.json", "--design", other, "--out", "new", "--resamples", 20)
    pd.testing.assert_frame_equal(load("new/predictions.tsv"), load("fit/predictions.tsv"))
    assert load("new/auc.tsv")["auc"][0] == load("fit/auc.tsv")["auc"][0]
    assert "AUC in validation" in (tmp_path / "fit" / "report.html").read_text()
    assert (tmp_path / "fit" / "report.pdf").read_bytes().startswith(b"%PDF")


def test_an_empty_panel_still_gets_its_report(limen, tmp_path):
    table, design = simulated_cohort(30, 50)
    limen("panel", save(table, "t.tsv"), "--design", save(design, "d.tsv"), "--out", "fit", "--fdr", 0.001, *QUICK)
    assert "the panel is empty" in (tmp_path / "fit" / "report.html").read_text()


@pytest.mark.parametrize("run_column", ["filename", "spectrafile", "file_idx"])
@pytest.mark.parametrize("weights", ["DefaultDirection\t-\t-\t-\t1\t\t", "defaultdirection\t-\t-\t-\t1"])
def test_a_pin_file_may_pool_runs_and_start_with_weights(run_column, weights, limen, tmp_path):
    search = concatenated(separate_searches(300, 0))
    lines = [f"PSMId\tLabel\tScanNr\t{run_column}\tln(hyperscore)\tPeptide\tProteins", weights]
    for row in search.itertuples():
        lines.append(f"x\t{1 - 2 * row.decoy}\t{row.spectrum // 2}\t{row.spectrum % 2}\t{row.score}\tK.A.R\tP1")
    (tmp_path / "in.pin").write_text("\n".join(lines) + "\n")
    limen("decoy-fdr", "in.pin", "--out", "q.tsv", *NO_REPORT)
    np.testing.assert_allclose(load("q.tsv")["q_value"], decoy_fdr(search).results["q_value"])


@pytest.mark.parametrize(("name", "better"), [("poisson", "lower"), ("ln(-poisson)", "higher"), ("lnExpect", "lower")])
def test_a_negated_score_points_the_other_way(name, better, limen):
    search = concatenated(separate_searches(300, 0)).rename(columns={"score": name})
    result = limen("decoy-fdr", save(search, "s.tsv"), "--score-column", name, "--out", "q.tsv", *NO_REPORT)
    assert f"{better} is better" in result.output
