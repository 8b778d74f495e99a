import json
import re
import tempfile
from pathlib import Path

import pytest

import qapviz as qv
from qapviz.api import solving
from qapviz.plot import figures

SOLVE = ("solve", "UScitiesD", "--method", "dacn")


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
    ],
)
def test_what_cannot_be_drawn_is_found_before_the_solve(cli, monkeypatch, options, message):
    monkeypatch.setattr(solving, "solve", lambda *_, **__: pytest.fail("solved first"))
    done = cli(*SOLVE, *options.split())
    assert done.code == 2
    assert message in done.err


def test_a_failure_to_draw_keeps_the_result(cli, monkeypatch, tmp_path):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(figures, "write_figure", disk_full)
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
