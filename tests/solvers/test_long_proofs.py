"""Checkpoints and workers, as a user meets them, with each prover."""

import json
import logging
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import qapviz as qv
from qapviz.parallel.tasks import connect
from qapviz.solvers import checkpoint

STORED = Path(__file__).parents[1] / "stored" / "0.3.0"
each_prover = pytest.mark.parametrize("prover", ["general", "lattice"])


def case(prover):
    """Whole numbers, so that the stored checkpoints' digests hold on every machine."""
    if prover == "lattice":
        return qv.instances.load("voting"), {"lattice": 8}
    i, j = np.indices((16, 16))
    flows, distances = (i * j * (i + j + 7)) % 97, (i * i + j * j + 30 * i * j) % 89 + 1
    return qv.Problem.from_flows(flows * (i != j), distances * (i != j)), {}


def solve(prover, **options):
    problem, own = case(prover)
    return qv.solve(problem, "exact", **{"threads": 1} | own | options)


@cache
def whole(prover):
    return solve(prover)


def state_in(path):
    (state,) = json.loads(Path(path).read_text())["proofs"].values()
    return state


def assert_proved(result, prover):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(whole(prover).objective, rel=1e-12)
    assert qv.verify(result) == []


KILLED = """
import os, runpy, sys
from qapviz.solvers import checkpoint, lattice
tests, prover, path = runpy.run_path(sys.argv[1]), *sys.argv[2:]
checkpoint.SAVE_SECONDS, checkpoint.MOST_SAVING_SHARE = 0, 1
lattice.LatticeProver._work_between_saves = 3e6

def save_and_die(*arguments, save=checkpoint.Checkpoint.save):
    save(*arguments)
    if '"open":[[' in open(path).read():
        os.kill(os.getpid(), 9)

checkpoint.Checkpoint.save = save_and_die
tests["solve"](prover, checkpoint=path)
"""


@each_prover
def test_a_killed_proof_resumes(prover, tmp_path):
    path = tmp_path / "proof.json"
    killed = subprocess.run([sys.executable, "-c", KILLED, __file__, prover, path])
    assert killed.returncode == -signal.SIGKILL
    assert state_in(path)["open"]
    assert_proved(solve(prover, checkpoint=path, threads=2), prover)


@each_prover
def test_a_proof_in_many_runs_repeats_little_and_then_nothing(prover, tmp_path):
    path, nodes = tmp_path / "proof.json", whole(prover).details["nodes"]
    runs = [solve(prover, checkpoint=path, node_limit=nodes // 3) for _ in range(6)]
    assert runs[0].stopped_by == "node limit"
    assert [run.bound for run in runs] == sorted(run.bound for run in runs)
    assert_proved(runs[-1], prover)
    assert runs[-1].details["nodes"] == runs[-2].details["nodes"] < 1.3 * nodes


@pytest.mark.kernel
@each_prover
def test_a_checkpoint_of_format_version_1_resumes(prover, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-{prover}.json", tmp_path)
    then = state_in(path)
    assert then["open"]
    step = solve(prover, checkpoint=path, node_limit=1)
    assert step.details["nodes"] > then["nodes"] > 1
    assert step.bound >= then["bound"] > 0
    assert_proved(solve(prover, checkpoint=path), prover)


def test_an_arrangement_resumes_at_every_scale(tmp_path):
    problem, path = qv.instances.generate(9), tmp_path / "proof.json"
    expected = qv.arrange(problem, (3, 4), method="exact", threads=1)
    limit = expected.details["nodes"] // (3 * expected.details["scales_solved"]) + 1
    for runs in range(1, 100):  # noqa: B007
        result = qv.arrange(problem, (3, 4), method="exact", checkpoint=path, node_limit=limit)
        if result.status == "optimal":
            break
    assert (result.status, runs > 1) == ("optimal", True)
    assert result.objective == pytest.approx(expected.objective)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"problem": qv.instances.generate(5, seed=1)}, "data or weights"),
        ({"problem": qv.instances.generate(5).replace(criterion="sammon")}, "data or weights"),
        ({"lattice": 4}, "sites"),
        ({"lattice": qv.Lattice(3, 1.0)}, "sites"),
        ({"pins": {qv.instances.generate(5).labels[0]: (0, 0)}}, "pins or mask"),
        ({"mask": ~np.eye(3, dtype=bool)}, "pins or mask"),
        ({"capacity": 1}, "capacity"),
        ({"gap": 0.1}, "gap"),
    ],
)
def test_another_proof_is_refused_and_the_file_kept(change, named, tmp_path):
    path = tmp_path / "proof.json"
    same = {"problem": qv.instances.generate(5), "method": "exact", "lattice": 3}
    qv.solve(**same, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(qv.InputError, match=f"differs in its {named}"):
        qv.solve(**same | change, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"bound":', '"bound":9', 1), "damaged"),
        (lambda text: "", "not a checkpoint"),
        (lambda text: "[1, 2]", "not a checkpoint"),
        (lambda text: "label,x,y\n", "not a checkpoint"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_refused_and_kept(damage, message, tmp_path):
    path, text = tmp_path / "proof.json", damage((STORED / "checkpoint-general.json").read_text())
    path.write_text(text)
    with pytest.raises(qv.InputError, match=message):
        solve("general", checkpoint=path)
    assert path.read_text() == text


def test_a_proof_outlives_its_checkpoints_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0)
    (folder := tmp_path / "gone").mkdir()

    def remove(progress):
        if progress.stage == "proving":
            shutil.rmtree(folder, ignore_errors=True)

    with pytest.warns(UserWarning, match="goes on unsaved"):
        result = solve("general", checkpoint=folder / "proof.json", progress=remove)
    assert_proved(result, "general")


def test_a_model_takes_no_checkpoint(tmp_path):
    with pytest.raises(qv.InputError, match="Only the solver 'native'"):
        solve("general", model="ip", checkpoint=tmp_path / "proof.json")


@each_prover
def test_a_proof_goes_on_here_when_its_executor_is_lost(prover):
    class Closing(ThreadPoolExecutor):
        def submit(self, *task):
            future = super().submit(*task)
            self.shutdown(wait=False)
            return future

    with pytest.warns(UserWarning, match="goes on in this process"):
        assert_proved(solve(prover, executor=Closing(2)), prover)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@each_prover
def test_a_worker_that_dies_with_its_subtrees_loses_nothing(prover, client, tmp_path):
    marker = tmp_path / "lost"

    def die_in_the_first_search():
        from qapviz.solvers import native

        kind = getattr(native, f"{prover.title()}Prover")

        def search(*arguments, as_usual=kind.search):
            if not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return as_usual(*arguments)

        kind.search = search

    client.wait_for_workers(2)
    client.run(die_in_the_first_search)
    assert_proved(solve(prover, executor=client, checkpoint=tmp_path / "proof.json"), prover)
    assert marker.exists()


def test_the_command_resumes_on_a_scheduler(client, cli):
    command = ["solve", "voting", "--method", "exact", "--lattice", 8, "--checkpoint", "a.json"]
    shutil.copy(STORED / "checkpoint-lattice.json", "a.json")
    done = cli(*command, "--scheduler", client.scheduler.address, "--out", "map.json")
    assert done.code == 0, done.err
    assert qv.load("map.json").objective == pytest.approx(whole("lattice").objective)
    assert state_in("a.json")["ending"] == "proved"
    assert cli(*command, "--out", "a.json").code != 0
    assert state_in("a.json")["ending"] == "proved"


@each_prover
def test_a_proof_goes_on_here_when_the_scheduler_is_gone_before_it_is_needed(prover, client):
    gone = type(client)(client.scheduler.address, set_as_default=False)

    def close(_):
        gone.close()

    with pytest.warns(UserWarning, match="scheduler was lost"):
        assert_proved(solve(prover, executor=gone, progress=close), prover)


def test_dask_prints_no_traceback_while_a_command_is_connected(client):
    with connect(client.scheduler.address):
        for name in "tornado.application", "distributed.client":
            assert not logging.getLogger(name).isEnabledFor(logging.CRITICAL)
