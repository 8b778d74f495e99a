import csv
import json
from pathlib import Path

import highspy
import numpy as np
import pytest
from oracles import enumerated_optimum

import qapviz as qv
from qapviz.formulations.export import plain_names

LABELS = ["New York", "New_York", "=1+1 [a]", "Zürich", "東京"]
DISTANCES = qv.instances.generate(5).dissimilarities * 37
OPTIMUM = enumerated_optimum(qv.Subproblem.whole(qv.Problem(DISTANCES), qv.Lattice(2)))


@pytest.fixture
def export(cli):
    with open("data.csv", "w", newline="", encoding="utf-8") as file:
        rows = [[label, *row] for label, row in zip(LABELS, DISTANCES.tolist(), strict=True)]
        csv.writer(file).writerows([["", *LABELS], *rows])

    def run(model, suffix, *options):
        path = f"model.{suffix}"
        done = cli("export", "data.csv", "--lattice", 2, "--model", model, "--out", path, *options)
        assert (done.code, done.out.count("\n")) == (0, 1), done
        return path

    return run


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("model", ["ip", "compact"])
def test_highs_alone_reads_a_linear_model(export, model, suffix):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(export(model, suffix, "--symmetry")) == highspy.HighsStatus.kOk
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    assert highs.getObjectiveValue() == pytest.approx(OPTIMUM)
    assert highs.getNumCol() == qv.model_size(5, 4, model).variables
    assert "x(3_Zurich,1_0)" in highs.getLp().col_names_


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("model", ["qap", "qapse"])
def test_scip_alone_reads_a_quadratic_model(export, model, suffix):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(export(model, suffix))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(OPTIMUM)


def test_an_exported_model_has_only_the_cells_that_pins_and_mask_allow(export):
    Path("mask.txt").write_text("1 0\n1 1\n")
    text = Path(export("ip", "lp", "--pin", "Zürich=1,1", "--mask", "mask.txt")).read_text()
    assert "x(3_Zurich,1_1)" in text
    assert "x(3_Zurich,0_0)" not in text
    assert ",0_1)" not in text


def test_labels_are_numbered_only_if_they_would_clash():
    assert plain_names(["Hook of Holland", "Köln"]) == ["Hook_of_Holland", "Koln"]
    assert plain_names(["a b", "a-b", "東"]) == ["0_a_b", "1_a_b", "2"]


def test_sizes_as_a_table_a_file_and_a_picture(cli):
    done = cli("sizes", "--m", "5:10:5", "--n", "4,16", "--out", "s.csv", "--plot", "s.svg")
    assert ["ip", "10", "16", "4x4", "11,680", "160", "1,495"] in [
        line.split()[:7] for line in done.out.splitlines()
    ]
    with open("s.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 16
    for row in rows:
        size = qv.model_size(int(row["m"]), int(row["n"]), row["model"])
        assert int(row["nonzeros"]) == size.nonzeros
    assert "Non-zeros" in Path("s.svg").read_text()


def test_sizes_measures_an_instance_and_skips_what_is_too_large(cli):
    options = ["--m", 5, "--lattice", "2,64", "--json", "--plot", "s.svg"]
    rows = json.loads(cli("sizes", "m8-r3", *options).out)
    assert [row["status"] for row in rows] == ["optimal"] * 4 + ["too_large"] * 4
    optimum = enumerated_optimum(qv.Subproblem.whole(qv.instances.generate(5), qv.Lattice(2)))
    assert np.allclose([row["objective"] for row in rows[:4]], optimum)
    assert all(0 < row["lp_bound"] <= optimum * (1 + 1e-9) for row in rows[:4])
    assert all(row["build_seconds"] > 0 and row["solve_seconds"] > 0 for row in rows[:4])
    assert "LP bound" in Path("s.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export eurodist --out m.lp", "13,767,936 variables"),
        ("export eurodist --lattice 2 --out m.txt", ".lp, .mps"),
        ("sizes --m 9:3", "FIRST:LAST:STEP"),
        ("sizes --n 4 --lattice 2", "only one"),
        ("sizes --model qip", "Did you mean"),
        ("sizes --solver cbc", "need an instance"),
        ("sizes m5-r3 --m 6", "has 5 objects"),
    ],
)
def test_bad_requests_are_named(cli, arguments, message):
    done = cli(*arguments.split())
    assert done.code == 2
    assert message in done.err
    assert not list(Path().iterdir())
