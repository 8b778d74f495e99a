import json
from pathlib import Path

import pytest


def test_a_mask_pins_and_capacity_work_together(cli):
    Path("mask.txt").write_text("1 1 0\n1 1 1\n")
    rules = ["--mask", "mask.txt", "--capacity", 2, "--pin", "Miami=1,2"]
    done = cli("arrange", "UScitiesD", *rules, "--json")
    result = json.loads(done.out)
    assert sorted(result["cells"]) == sorted(2 * [[0, 0], [0, 1], [1, 0], [1, 1], [1, 2]])
    assert result["cells"][result["labels"].index("Miami")] == [1, 2]


def test_the_summary_has_both_scores(cli):
    done = cli("arrange", "eurodist", "--lattice", "3x7", "--favour", "neighbours")
    assert done.code == 0
    assert all(word in done.out for word in ("3 x 7", "stress", "dpq", "neighbours"))


def test_a_width_alone_keeps_the_fitting_grid(cli):
    result = json.loads(cli("arrange", "eurodist", "--width", 4000, "--json").out)
    assert result["lattice"] == {"shape": [5, 5], "width": 4000}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--lattice", "4"], "only 16 places"),
        (["--capacity", "0"], "capacity must be"),
        (["--mask", "absent.txt"], "absent.txt"),
        (["--mask", "mask.csv", "--out", "mask.csv"], "mask.csv"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    Path("mask.csv").write_text("1,1,1,1,1\n" * 5)
    done = cli("arrange", "eurodist", *arguments)
    assert done.code == 2
    assert message in done.err


def test_sites_come_from_a_file_or_are_hexagons(cli):
    Path("desks.csv").write_text("desk,x,y\n" + "".join(f"d{k},{300 * k},0\n" for k in range(12)))
    done = cli("arrange", "UScitiesD", "--sites", "desks.csv", "--pin", "Miami=d11", "--json")
    result = json.loads(done.out)
    assert len(set(result["assignment"])) == 10
    assert result["coordinates"][result["labels"].index("Miami")] == [3300, 0]
    assert "3 x 4 hexagons" in cli("arrange", "UScitiesD", "--sites", "hexagons").out
