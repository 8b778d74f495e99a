import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import qapviz as qv
from qapviz.api import solving
from qapviz.cli.maps import WITHOUT_LEVELS
from qapviz.methods.table import METHODS
from qapviz.plot import figures

SOLVE = ("solve", "UScitiesD", "--method", "dacn")
INSTANCES = Path(__file__).parents[2] / "instances"


def said(path):
    return " ".join(re.findall(">([^<]+)</text>", Path(path).read_text(encoding="utf-8")))


def edited(path, change):
    stored = json.loads(Path(path).read_text())
    change(stored)
    Path("edited.json").write_text(json.dumps(stored))
    return "edited.json"


def test_several_pictures_from_one_solve(cli):
    done = cli(*SOLVE, "--json", "--title", "Cities", *["--plot", "a.svg", "--plot", "a.html"],
               "--plot", "shepard=b.svg", "--color", "stress")  # fmt: skip
    assert (done.code, json.loads(done.out)["method"]) == (0, "dacn")
    assert ">Cities<" in Path("a.svg").read_text()
    assert "share of the stress" in Path("a.svg").read_text()
    assert "Denver" in Path("a.html").read_text(encoding="utf-8")
    assert "given dissimilarity" in Path("b.svg").read_text()


def test_metadata_colours_the_map(cli):
    Path("coasts.csv").write_text("city,coast\nMiami,east\nNewYork,east\nSeattle,west\n")
    assert cli(*SOLVE, "--metadata", "coasts.csv", "--plot", "map.svg").code == 0
    assert ">west<" in Path("map.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plot map.jpg", "cannot write this type"),
        ("--plot nowhere/map.png", "Create the folder"),
        ("--plot shepherd=fit.png", "Did you mean 'shepard'"),
        ("--plot shepard=fit.html", "cannot write this type"),
        ("--plot a.png --plot stress=./a.png", "one file twice"),
        ("--plot a.png --colour party", "Unknown column"),
        ("--plot a.png --images photos", "neither a folder"),
        ("--plot overlay=a.png", "go together"),
        ("--colour stress", "Add --plot"),
        ("--no-caption", "Add --plot"),
        ("--method auto --plot levels=a.png", "not made level by level"),
        ("--plot subjects=a.png", "several subjects"),
        ("--out a.sln", "for flow problems"),
        ("--out a.geojson", "a.geojson: "),
        ("--up Seatle", "Did you mean 'Seattle'"),
        ("--align nowhere.csv", "nowhere.csv"),
        ("--plot a.png --size big", "such as 6x4"),
        ("--plot a.png --axes 1,3", "from 1 to 2"),
        ("--plot a.png --vectors env.csv", "no file or column"),
        ("--plot a.png --ellipses", "round groups"),
        ("--plot a.png --features", "table of features"),
    ],
)
def test_what_cannot_be_drawn_is_found_before_the_solve(cli, monkeypatch, options, message):
    monkeypatch.setattr(solving.Plan, "run", lambda *_, **__: pytest.fail("solved first"))
    done = cli(*SOLVE, *options.split())
    assert done.code == 2
    assert message in done.err


def test_a_failure_to_draw_keeps_the_result(cli, monkeypatch, tmp_path):
    def disk_full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(figures.Figure, "savefig", disk_full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    done = cli(*SOLVE, "--plot", "map.png")
    assert done.code != 0
    assert "stress" in done.out
    assert len(qv.load(re.search("kept in (.*);", done.err)[1]).labels) == 10
    assert not Path("map.png").exists()


def test_a_saved_result_is_drawn_again(cli):
    cli(*SOLVE, "--out", "fine.json")
    cli(*SOLVE, "--lattice", "4", "--out", "coarse.json")
    assert cli("plot", "fine.json", "--plot", "overlay=a.svg", "--against", "coarse.json").code == 0
    assert "Denver" in Path("a.svg").read_text()
    assert "--data" in cli("plot", "fine.json", "--plot", "stress=b.svg").err
    assert cli("plot", "fine.json", "--plot", "stress=b.svg", "--data", "UScitiesD").code == 0
    assert "Denver" in Path("b.svg").read_text()


def test_the_methods_that_are_refused_levels_make_none():
    for name in set(WITHOUT_LEVELS) - {"arrange"}:
        options = {"lattice": 2} if METHODS[name].place else {}
        result = qv.solve(qv.instances.generate(4), name, threads=1, **options)
        assert all(step.cells is None for step in result.history), name


def test_a_caption_names_the_conditions_and_an_edited_proof_is_refused(cli):
    proof = "solve UScitiesD --method exact --lattice 3 --pin Miami=0,0 --out p.json --plot p.svg"
    assert cli(*proof.split()).code == 0
    assert re.search(r"proved optimal on the 3 x 3 lattice.*Miami at \(0, 0\)", said("p.svg"))

    def move(stored):
        for name in ("coordinates", "cells", "assignment"):
            stored[name][0] = stored[name][8]

    done = cli("plot", edited("p.json", move), "--data", "UScitiesD", "--plot", "a.svg")
    assert (done.code, "these data and this map give" in done.err) == (2, True)
    cheaper = edited("p.json", lambda stored: stored.update(bound=1.0))
    assert cli("plot", cheaper, "--plot", "a.svg").code == 2
    assert not Path("a.svg").exists()


def test_the_data_are_read_as_they_were(cli):
    Path("t.csv").write_text("site,a,b,c\np,1,0,4\nq,3,3,0\nr,0,9,2\ns,5,1,1\n")
    cli("solve", "t.csv", "--metric", "braycurtis", "--out", "m.json")
    again = ("plot", "m.json", "--data", "t.csv", "--plot", "shepard=s.svg")
    done = cli(*again)
    assert (done.code, "braycurtis" in done.err) == (0, True)
    done = cli(*again, "--metric", "euclidean")
    assert (done.code, "metric=braycurtis" in done.err) == (2, True)


@pytest.mark.parametrize(
    "damage",
    [
        {"cells": None, "assignment": None},
        {"favour": "distances", "mask": [[True]]},
        {
            "history": [
                {"stage": "", "seconds": 0, "objective": 0, "lattice": None, "cells": [[0]] * 10}
            ]
        },
    ],
)
def test_a_damaged_file_gives_no_traceback(cli, damage):
    cli(*SOLVE, "--out", "m.json")
    damaged = edited("m.json", lambda stored: stored.update(damage))
    done = cli("plot", damaged, "--plot", "a.png", "--plot", "levels=b.png")
    assert (done.code, done.err[:6]) == (2, "Error:")


def test_a_file_that_fails_late_costs_no_other_output(cli, monkeypatch, tmp_path):
    def solve_and_block(*arguments, solve=solving.Plan.run, **options):
        for name in ("m.json", "a.svg"):
            Path(name).mkdir()
        return solve(*arguments, **options)

    monkeypatch.setattr(solving.Plan, "run", solve_and_block)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    done = cli(*SOLVE, "--out", "m.json", "--plot", "a.svg", "--plot", "b.html")
    assert (done.code, done.err.count("is a folder"), "stress" in done.out) == (2, 2, True)
    assert Path("b.html").exists()
    assert qv.load(re.search("kept in (.*);", done.err)[1]).method == "dacn"


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
def test_a_size_limit_and_a_closed_pipe(tmp_path):
    # Without -B, the limit would cut Python's own cached files short, and break later runs.
    command = [sys.executable, "-B", "-m", "qapviz", *SOLVE, "--out", "m.json"]
    limited = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", *command]
    done = subprocess.run(limited, cwd=tmp_path, capture_output=True, text=True)
    assert ("stress" in done.stdout, "m.json cannot be written" in done.stderr) == (True, True)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*command, "--plot", "m.svg"], cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert (done.returncode, len(list(tmp_path.iterdir()))) == (0, 2)


def test_a_flow_problem_is_written_as_a_solution(cli):
    Path("f.dat").write_text("3\n\n0 9 0\n9 0 1\n0 1 0\n\n0 5 1\n5 0 2\n1 2 0\n")
    assert cli("solve", "f.dat", "--method", "exact", "--out", "f.sln").code == 0
    assert Path("f.sln").read_text().split() == ["3", "22", "1", "3", "2"]
    assert "and no stress" in cli("solve", "f.dat", "--plot", "shepard=s.png").err


def test_the_saved_map_is_turned_too(cli):
    cli(*SOLVE, "--up", "Seattle", "--left", "LosAngeles", "--out", "a.json")
    Path("known.csv").write_text("city,lat,lon\nSeattle,48,-122\nMiami,26,-80\nNewYork,41,-74\n")
    done = cli(*SOLVE, "--align", "known.csv", "--out", "b.json")
    assert "Warning" not in done.err
    turned, aligned = (qv.load(name).to_frame() for name in ("a.json", "b.json"))
    assert turned["y"].idxmax() == aligned["y"].idxmax() == "Seattle"
    assert turned.x["LosAngeles"] < turned.x.mean()
    assert aligned.x["Seattle"] < aligned.x["Denver"] < aligned.x["NewYork"]
    done = cli(*SOLVE, "--dimensions", "1", "--up", "Miami", "--out", "c.json")
    assert (done.code, "no top" in done.err, Path("c.json").exists()) == (2, True, True)


def test_size_resolution_and_no_caption(cli):
    cli(*SOLVE, "--size", "127x101.6mm", "--dpi", "50", "--no-caption", "--plot", "a.png",
        "--plot", "a.svg", "--plot", "a.html")  # fmt: skip
    assert np.array(Image.open("a.png").size) == pytest.approx([250, 200], abs=1)
    assert "Denver" in said("a.svg")
    assert ("Stress" in said("a.svg"), "dacn" in said("a.svg")) == (True, False)


def test_colours_hulls_and_no_labels(cli):
    dune = ("solve", "dune", "--threads", "1", "--plot", "a.svg", "--colour")
    done = cli(*dune, "A1", "--breaks", "4,6", "--palette", "red,#00ff00,blue", "--no-labels")
    assert (done.code, "A1 under 4 4 to 6 6 or more" in said("a.svg")) == (0, True)
    assert "#00ff00" in Path("a.svg").read_text(encoding="utf-8")
    cli(*dune, "Use", "--hulls", "--vectors", "A1,Moisture", "--vectors-p", "0.005")
    assert all(word in said("a.svg") for word in ("hull", "p above 0.005: A1", " 17 "))
    assert "two rising numbers" in cli(*dune, "A1", "--limits", "5", "--centre", "-1").err


def test_one_command_from_counts_and_variables_to_a_figure(cli):
    done = cli("solve", INSTANCES / "tables/dune.csv", "--metric", "bray", "--scaling", "ordinal",
               "--vectors", INSTANCES / "variables/dune.csv", "--colour", "Management",
               "--ellipses", "--features", "--plot", "a.svg", "--plot", "scree=b.svg")  # fmt: skip
    assert re.search(r"A1 +vector .* 0\.365 .*\n.*\nManagement +factor +0\.413", done.out)
    assert all(word in said("a.svg") for word in ("NMDS1", "Achimill", "A1", "Ellipses"))
    assert "0.118 0.072 0.051" in said("b.svg")


@pytest.mark.skipif(os.name != "posix", reason="needs the sticky bit")
def test_another_users_file_in_a_sticky_folder_is_refused_before_the_solve(cli, monkeypatch):
    Path("theirs.png").write_text("theirs")
    Path().chmod(0o1777)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    monkeypatch.setattr(solving.Plan, "run", lambda *_, **__: pytest.fail("solved first"))
    done = cli(*SOLVE, "--plot", "theirs.png")
    assert (done.code, "another user's" in done.err) == (2, True)
