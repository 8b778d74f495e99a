"""What users stored with the release opens whole, and its seeds give the same maps."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from released import COMPARISON, POINTS, STORED, seeded_runs

import qapviz as qv

RESULTS = sorted(path.stem for path in STORED.glob("result-*.json"))
RUNS = seeded_runs()
IMPROVED = {"auto-lattice"}  # their searches have changed since, so their maps need only be as good


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_and_saves_whole(name, tmp_path):
    then = json.loads((STORED / f"{name}.json").read_text())
    qv.load(STORED / f"{name}.json").save(tmp_path / "again.json")
    now = json.loads((tmp_path / "again.json").read_text())
    steps = zip(now.pop("history"), then.pop("history"), strict=True)
    assert all(old.items() <= new.items() for new, old in steps)
    assert {key: now[key] for key in then} == then


@pytest.mark.parametrize("name", ["auto", "dacn", "arrange", "aligned", "graph", "exact-pins"])
def test_a_result_draws(name, tmp_path):
    qv.load(STORED / f"result-{name}.json").plot(tmp_path / "map.svg")
    assert "<svg" in (tmp_path / "map.svg").read_text()


def test_a_comparison_resumes(tmp_path):
    path = shutil.copy(STORED / "comparison.csv", tmp_path)
    then = pd.read_csv(path, converters={"seconds": float})
    runs = qv.compare(**COMPARISON, out=path)
    assert runs.attrs["resumed"] == len(runs) == len(then) == 24
    assert runs["seconds"].tolist() == then["seconds"].tolist()
    more = qv.compare(**COMPARISON | {"seeds": 3}, out=path)
    assert (more.attrs["resumed"], len(more)) == (24, 36)


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
@pytest.mark.parametrize("name", ["free", "lattice"])
def test_a_pickled_estimator_works(name, tmp_path):
    fitted, embedding, placed = pickle.loads((STORED / f"estimator-{name}.pickle").read_bytes())
    assert fitted.transform(POINTS[:3] + 0.1) == pytest.approx(placed, abs=1e-3)
    assert (fitted.result_.coordinates == embedding).all()
    assert "12 objects" in repr(fitted.result_)
    fitted.result_.save(tmp_path / "map.json")
    assert fitted.result_.diagnostics().stress_per_object.sum() == pytest.approx(fitted.stress_)
    assert "n_components" in fitted.get_params()
    assert fitted.fit(POINTS).embedding_.shape == embedding.shape


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_same_map(name, tmp_path):
    call, problem, options = RUNS[name]
    then, now = qv.load(STORED / f"result-{name}.json"), call(problem, seed=3, **options)
    assert now.status == then.status
    assert now.details.keys() >= then.details.keys()
    if name in IMPROVED:
        assert now.objective <= then.objective * (1 + 1e-6)
    else:
        assert now.objective == pytest.approx(then.objective, rel=1e-6)
        span = np.ptp(then.coordinates)
        assert now.coordinates == pytest.approx(then.coordinates, abs=1e-3 * span)
    now.save(tmp_path / "map.json")
    assert json.loads((tmp_path / "map.json").read_text())["version"] == 1
