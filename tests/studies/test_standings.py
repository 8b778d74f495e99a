import numpy as np
import pandas as pd
import pytest

from qapviz.studies.standings import above_best, report, standings


def runs_of(**objectives):
    """A list of objectives for each method, one an instance; NaN is a failed run."""
    runs = pd.DataFrame(
        {"instance": f"p{k}", "method": method, "seed": 0, "objective": value, "seconds": k}
        for method, values in objectives.items()
        for k, value in enumerate(values)
    )
    runs["stress"], runs["unproved_blocks"] = runs["objective"] / 1000, 0
    runs["status"] = np.where(runs["objective"].isna(), "failed", "converged")
    return runs.assign(above_best=above_best(runs))


def test_means_wins_and_order():
    table = standings(runs_of(a=[110, 200, 30], b=[100, 200 + 1e-10, 33]))
    assert list(table.index) == ["b", "a"]
    assert list(table["wins"]) == [2, 2]
    assert list(table["above_best"]) == pytest.approx([0.1 / 3, 0.1 / 3])
    assert list(table["objective"]) == pytest.approx([111, 340 / 3])


def test_a_perfect_map_wins_but_gives_no_percentage():
    runs = runs_of(a=[1e-25, 100], b=[0, 100], c=[5, 150])
    table = standings(runs)
    assert list(table["wins"]) == [2, 2, 0]
    assert table["above_best"]["c"] == 0.5
    assert "leaves out 1 case" in report(runs)


def test_a_method_does_not_gain_by_failing_on_the_hard_instance():
    runs = runs_of(a=[12, np.nan], b=[10, 500], c=[np.nan, np.nan])
    assert standings(runs)["objective"].to_dict() == {"b": 10, "a": 12}
    assert "Failed: a (1 run), c (2 runs)." in report(runs)
