"""Ordinary inputs that break other tools. Each gives the clean input's result, or stops and names the cause."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from limen.cli import cli
from tests.studies import study

STUDY = study(proteins=40, peptides=3, replicates=3, changed=0.2, effect=2)
TABLE, DESIGN = STUDY.abundance.to_frame(), STUDY.design.to_frame()
SAMPLES = list(DESIGN["sample"])
RAW = TABLE.assign(**{name: np.exp2(TABLE[name]) for name in SAMPLES})
NUMBERS = ["log2_fc", "p_value", "q_value"]

RUN = ("run", "--method", "observed", "--report", "none")
METHODS = ("joint", "pirat", "imp4p", "proda", "combined", "observed")
COMPARING = [RUN, ("test", "--method", "moderated"), ("knockoff", "--report", "none"), ("panel", "--report", "none")]
MATCHING = [*COMPARING, ("filter",), ("impute", "--method", "minprob"), ("diagnose", "--report", "none")]
READING = [*MATCHING, ("read",), ("normalize",), ("aggregate",), ("mask",), ("design",)]


def each(commands):
    return pytest.mark.parametrize("command", commands, ids=[command[0] for command in commands])


@dataclass
class Outcome:
    code: int
    messages: str
    out: object

    @property
    def table(self):
        assert self.code == 0, self.messages
        path = self.out / "results.tsv" if self.out.is_dir() else self.out
        return pd.read_csv(path, sep="\t", keep_default_na=False, na_values=["NA"], dtype={"feature": str})

    def stopped(self, *words):
        assert self.code == 1, self.messages
        assert not self.out.exists() and not list(self.out.parent.glob(".partial*"))
        for word in words:
            assert word in self.messages


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    def invoke(table=TABLE, design=DESIGN, *flags, command=RUN, **how):
        folder = tmp_path_factory.mktemp("awkward")
        table.to_csv(folder / "table.dat", index=False, **{"sep": "\t", "na_rep": "NA", **how})
        design.to_csv(folder / "design.dat", sep="\t", index=False)
        with_design = ["--design", folder / "design.dat"] if command[0] in {name for name, *_ in MATCHING} else []
        arguments = [command[0], folder / "table.dat", *with_design, *command[1:], *flags, "--out", folder / "out"]
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        return Outcome(result.exit_code, result.stderr, folder / "out")

    return invoke


@pytest.fixture(scope="module")
def same(call):
    clean = call().table.set_index("feature")[NUMBERS]

    def check(outcome):
        found = outcome.table.set_index("feature")[NUMBERS]
        pd.testing.assert_frame_equal(found, clean, check_like=True, rtol=1e-6)
        return outcome

    return check


def with_samples(names):
    return TABLE.rename(columns=dict(zip(SAMPLES, names, strict=True)))


def maxquant(**flags):
    labels = {"Sequence": RAW["feature"], "Leading razor protein": RAW["proteins"], "Intensity": 1}
    return pd.DataFrame(labels | {f"Intensity {name}": RAW[name].fillna(0) for name in SAMPLES} | flags)


def with_flagged(table, **counts):
    extra = [
        table.head(count).assign(**{"Sequence": [f"{flag}{row}" for row in range(count)], flag.replace("_", " "): "+"})
        for flag, count in counts.items()
    ]
    return pd.concat([*extra, table])


def test_names_with_digits_dashes_slashes_and_spaces(call, same):
    names = ["1", "01", "a-1", "wt/1", "ko/1", "b 3"]
    design = DESIGN.assign(sample=names, condition=["10 µM/a-1"] * 3 + ["2-b"] * 3)
    outcome = same(call(with_samples(names), design, "--compare", "2-b", "10 µM/a-1"))
    assert set(outcome.table["contrast"]) == {"2-b vs 10 µM/a-1"}
    assert list(pd.read_csv(outcome.out / "proteins.tsv", sep="\t").columns[-6:]) == names


def test_design_rows_in_another_order(call, same):
    same(call(TABLE, DESIGN.iloc[[2, 4, 0, 5, 3, 1]]))


def test_conditions_in_another_order_than_the_comparison(call, same):
    asked = same(call(TABLE, DESIGN[::-1], "--compare", "B", "A")).table
    reverse = call(TABLE, DESIGN[::-1]).table
    assert (set(asked["contrast"]), set(reverse["contrast"])) == ({"B vs A"}, {"A vs B"})
    np.testing.assert_allclose(reverse["log2_fc"], -asked["log2_fc"], atol=1e-9)


def test_runs_named_by_path_in_one_file(call, same):
    same(call(with_samples([f"D:\\data\\{name}.raw" for name in SAMPLES])))
    same(call(TABLE, DESIGN.assign(sample=[f"/data/{name}.mzML" for name in SAMPLES])))


@each(MATCHING)
def test_runs_that_do_not_match_one_to_one(call, command):
    table = with_samples(["/x/A1.raw", "/y/A1.raw", *SAMPLES[2:]])
    call(table, command=command).stopped("'A1'", "'A2'", "'/x/A1.raw'", "'/y/A1.raw'")


def test_a_sample_on_several_design_rows(call, same):
    same(call(TABLE, pd.concat([DESIGN, DESIGN])))
    fractions = [DESIGN.assign(fraction=part, file=DESIGN["sample"] + f"_{part}.raw") for part in (1, 2, 3)]
    same(call(TABLE, pd.concat(fractions)))
    call(TABLE, pd.concat([DESIGN, DESIGN.head(1).assign(condition="B")])).stopped("'A1'", "'condition'")


@each(COMPARING)
def test_one_sample_in_every_condition(call, command):
    outcome = call(TABLE, DESIGN.iloc[[0, 3]], command=command)
    outcome.stopped()
    assert "replicates" in outcome.messages or "samples" in outcome.messages.splitlines()[-1]


@each(COMPARING)
def test_a_single_condition(call, command):
    call(TABLE, DESIGN.assign(condition="A"), command=command).stopped("condition")


@pytest.mark.parametrize("method", ["joint", "proda", "observed"])
def test_a_batch_confounded_with_the_condition(call, method):
    design = DESIGN.assign(batch=list("xxxyyy"))
    call(TABLE, design, "--formula", "~ condition + batch", "--method", method).stopped("'condition'", "'batch'")


@each(MATCHING)
def test_samples_in_rows(call, command):
    turned = TABLE.set_index("feature")[SAMPLES].T
    call(turned.rename_axis("id").reset_index(), command=command).stopped("transposed")


@pytest.mark.parametrize("corner", ["sample", "feature", ""])
def test_samples_in_rows_below_a_row_of_proteins(call, corner):
    call(TABLE.set_index("feature").T.rename_axis(corner).reset_index()).stopped("transposed")


def test_zeros_and_minus_infinity_are_missing(call, same):
    same(call(RAW, na_rep="0"))
    same(call(RAW, na_rep="0.0"))
    same(call(TABLE, na_rep="-Inf"))


def test_raw_intensities_below_one(call):
    table = RAW.copy()
    table.loc[0, "A1"] = 0.25
    assert call(table, command=("read",)).table.loc[0, "A1"] == -2


def test_the_stated_scale_decides(call):
    assert "scale is log2" in call(command=("read",)).messages
    assert "scale is linear" in call(RAW, command=("read",)).messages
    for table, scale, expected in ((TABLE, "linear", np.log2(TABLE[SAMPLES])), (RAW, "log2", RAW[SAMPLES])):
        outcome = call(table, DESIGN, "--scale", scale, command=("read",))
        np.testing.assert_allclose(outcome.table[SAMPLES], expected)
        assert "Warning: The values run from" in outcome.messages and f"scale is {scale}" in outcome.messages


@pytest.mark.parametrize("method", METHODS)
def test_raw_values_declared_as_logarithms_do_not_crash_a_method(call, method):
    outcome = call(RAW, DESIGN, "--scale", "log2", "--method", method)
    assert outcome.code in (0, 1) and "--scale linear" in outcome.messages


def test_decimal_commas(call, same):
    same(call(decimal=","))
    same(call(decimal=",", sep=";"))
    same(call(TABLE.assign(B2=TABLE["B2"].map(lambda value: str(value).replace(".", ",")))))
    call(TABLE.assign(B2="20,125")).stopped("'20,125'", "'B2'")


@pytest.mark.parametrize("command", [RUN, ("impute", "--method", "minprob"), ("normalize",), ("test",)], ids=str)
def test_a_sample_with_no_value(call, command):
    design = pd.concat([DESIGN, pd.DataFrame({"sample": ["blank"], "condition": ["B"]})])
    outcome = call(TABLE.assign(blank=np.nan), design, command=command)
    assert any("'blank'" in line for line in outcome.messages.splitlines() if line.startswith("Warning"))
    pd.testing.assert_frame_equal(outcome.table, call(command=command).table)


def test_features_with_no_value(call, same):
    empty = pd.DataFrame({"feature": [f"empty{row}" for row in range(7)], "proteins": TABLE["proteins"][:7]})
    outcome = same(call(pd.concat([empty, TABLE])[TABLE.columns]))
    assert any(" 7 " in f" {line}" and "no value" in line for line in outcome.messages.splitlines())


@pytest.mark.parametrize("method", METHODS)
def test_a_feature_seen_in_one_condition(call, method):
    only = pd.DataFrame({"feature": ["only"], "proteins": ["ONLY"], "B1": [22.0], "B2": [22.2], "B3": [21.9]})
    row = call(pd.concat([TABLE, only]), DESIGN, "--method", method).table.set_index("feature").loc["ONLY"]
    assert row["p_value"] >= 0 or row["note"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["one row", "three rows", "sparse"])
def test_a_very_small_or_sparse_table(call, method, kind):
    table = TABLE.dropna().head(1 if kind == "one row" else 3 if kind == "three rows" else 20).copy()
    if kind == "sparse":
        table[SAMPLES] = table[SAMPLES].where(np.random.default_rng(0).random((20, 6)) < 0.25)
    outcome = call(table, DESIGN, "--method", method)
    if outcome.code:
        outcome.stopped("Error: ")
    else:
        assert (outcome.table["p_value"].notna() | (outcome.table["note"] != "")).all()


@each(READING)
def test_an_id_that_repeats(call, command):
    call(pd.concat([TABLE, TABLE.iloc[[3, 5]]]), command=command).stopped(*map(repr, TABLE["feature"][[3, 5]]))


def test_gene_names_that_became_dates(call, same, limen, tmp_path):
    assert set(same(call(TABLE.assign(genes="2-Sep"))).table["genes"]) == {"2-Sep"}
    call(TABLE.assign(feature=["1-Mar", "1-Mar", *TABLE["feature"][2:]])).stopped("'1-Mar'")
    TABLE.assign(genes=pd.Timestamp("2024-09-02")).to_excel(tmp_path / "a.xlsx", index=False)
    limen("read", tmp_path / "a.xlsx", "--out", tmp_path / "a.tsv")
    back = pd.read_csv(tmp_path / "a.tsv", sep="\t")
    assert set(back["genes"]) == {"2024-09-02"}
    np.testing.assert_allclose(back[SAMPLES], TABLE[SAMPLES])


def test_absent_or_empty_name_columns(call, same):
    same(call(maxquant()))
    same(call(maxquant(**{"Gene names": "", "Protein names": ""})))
    for nothing in ("", "NA"):
        unlabelled = TABLE.assign(proteins=[nothing, nothing, *TABLE["proteins"][2:]])
        assert set(TABLE["feature"][:2]) <= set(call(unlabelled).table["feature"])


def test_a_flag_column_with_no_flag(call, same):
    same(call(maxquant(**{"Reverse": "", "Potential contaminant": np.nan})))


@pytest.mark.parametrize("name", ["Reverse", "Decoy"])
def test_decoys_go_under_either_name(call, same, name):
    assert "4 decoy" in same(call(with_flagged(maxquant(), **{name: 4}))).messages


def test_the_counts_of_removed_rows_add_up(call, same):
    table = with_flagged(maxquant(), Reverse=4, Potential_contaminant=3).reset_index(drop=True)
    table.loc[0, "Potential contaminant"] = "+"
    expected = f"Of {len(TABLE) + 7} rows, {len(TABLE)} were kept. Removed: 4 decoy; 3 contaminant."
    assert expected in same(call(table)).messages


def test_the_same_command_twice(call):
    first, second = (call(TABLE, DESIGN, "--method", "imp4p", "--seed", 4711) for _ in range(2))
    assert (first.out / "results.tsv").read_bytes() == (second.out / "results.tsv").read_bytes()
    assert json.loads((first.out / "run.json").read_text())["seed"] == 4711


def test_a_knockoff_run_that_selects_nothing(call):
    null = study(proteins=60, peptides=0, replicates=5, changed=0, limit=0, mcar=0)
    outcome = call(null.abundance.to_frame(), null.design.to_frame(), command=("knockoff", "--report", "none"))
    assert not outcome.table["selected"].any()
    assert "nothing is selected" in outcome.messages and "need at least" in outcome.messages


def test_markup_and_formulas_stay_text(call, limen, tmp_path):
    hostile = ["<script>alert(1)</script>", '=HYPERLINK("x")', "@a", "+b", "$\\x$", "'\"><img src=x onerror=y>"]
    proteins = dict(zip(TABLE["proteins"].unique(), hostile, strict=False))
    table = with_samples(hostile).replace({"proteins": proteins}).assign(genes=hostile[0])
    design = DESIGN.assign(sample=hostile, condition=np.repeat(hostile[:2], 3))
    outcome = call(table, design, command=("run", "--method", "observed"))
    assert hostile[0] in set(outcome.table["feature"])
    page = (outcome.out / "report.html").read_text(encoding="utf-8")
    assert hostile[0] not in page and "<img src=x" not in page
    for path in outcome.out.glob("*.tsv"):
        cells = pd.read_csv(path, sep="\t", header=None, dtype=str, keep_default_na=False).to_numpy().flat
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    limen("read", outcome.out / "proteins.tsv", "--out", tmp_path / "back.parquet")
    back = pd.read_parquet(tmp_path / "back.parquet")
    assert set(hostile) <= set(back["feature"]) and list(back.columns[-6:]) == hostile


@pytest.mark.parametrize(
    "term",
    [
        "open('{mark}', 'w')",
        "I(open('{mark}', 'w'))",
        "{{open('{mark}', 'w')}}",
        "C(open('{mark}', 'w'))",
        "log(age).__class__",
        "np.log(age)",
        "eval(age)",
        "(age)(age)",
        "`age` (`age`)",
    ],
)
def test_a_formula_runs_no_other_python(call, term, tmp_path):
    formula = f"~ condition + {term.format(mark=tmp_path / 'mark')}"
    outcome = call(TABLE, DESIGN.assign(age=[1, 5, 3, 2, 7, 4]), "--formula", formula)
    assert outcome.code == 2 and "is not valid" in outcome.messages
    assert not (tmp_path / "mark").exists()


def test_a_design_s_own_text_is_not_run_either(call, tmp_path):
    code = f"open({str(tmp_path / 'mark')!r}, 'w')"
    design = DESIGN.assign(**{code: [code, "x", code, "x", code, "x"]})
    assert len(call(TABLE, design, "--formula", f"~ (condition + `{code}`)").table)
    assert not (tmp_path / "mark").exists()
