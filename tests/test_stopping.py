"""However a run is stopped, and wherever it works, the best map comes back and nothing runs on."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

import qapviz as qv

# It stops itself once the work is under way, and first says which processes it has started.
PROGRAM = """
import json, os, sys, time, psutil, qapviz as qv
stop, sent, began = json.loads(sys.argv[1]), [], []

def watch(progress):
    if progress.stage != "proving" or progress.bound:
        began.append(time.monotonic())
    if stop and began and time.monotonic() > began[0] + 0.3 and not sent:
        sent.append(os.killpg(0, stop) if stop == 2 else os.kill(os.getpid(), stop))
    children.update(child.pid for child in psutil.Process().children(recursive=True))

for options in json.loads(sys.argv[2]):
    children, sent, began = set(), [], []
    problem = qv.instances.generate(options.pop("m"))
    result = qv.solve(problem, progress=watch, time_limit=120 if stop else 1.5, **options)
    print(json.dumps([result.status, qv.verify(result), sorted(children)]), flush=True)
"""
RUNS = [
    {"m": 200, "method": "dacn", "starts": 10**6, "threads": 2},
    {"m": 40, "method": "exact", "lattice": 16, "threads": 2},
    {"m": 14, "method": "exact", "lattice": 4, "model": "compact", "solver": "highs"},
    {"m": 14, "method": "exact", "lattice": 4, "model": "compact", "solver": "cbc"},
    {"m": 400, "method": "irn", "reduce": False},
]


def restored():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("stop", [0, signal.SIGINT, signal.SIGTERM])
def test_every_kind_of_run_returns_its_map_and_leaves_no_process(stop):
    finished = subprocess.run(
        [sys.executable, "-c", PROGRAM, str(int(stop)), json.dumps(RUNS)],
        capture_output=True,
        text=True,
        start_new_session=True,
        preexec_fn=restored,
    )
    assert finished.returncode == 0, finished.stderr
    statuses, faults, children = zip(*map(json.loads, finished.stdout.splitlines()), strict=True)
    assert statuses == ("interrupted" if stop else "time_limit",) * len(RUNS)
    assert not any(faults)
    left = [psutil.Process(pid) for pids in children for pid in pids if psutil.pid_exists(pid)]
    assert not [one for one in psutil.wait_procs(left, 5)[1] if one.status() != "zombie"]


def test_sigterm_to_the_command_writes_the_map(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, signal\n"
        "def wait(run, *, sites):\n"
        "    os.kill(os.getpid(), signal.SIGTERM)\n"
        "    assert run.budget.stopped()\n"
        "    return run.on_sites(sites, range(10))\n"
    )
    command = ["solve", "UScitiesD", "--method", "mine.wait", "--out", "map.json"]
    subprocess.run([sys.executable, "-Bm", "qapviz", *command], cwd=tmp_path, check=True)
    assert qv.load(tmp_path / "map.json").status == "interrupted"
    assert sorted(os.listdir(tmp_path)) == ["map.json", "mine.py"]


def test_ctrl_c_while_the_command_loads_gives_no_traceback():
    program = (
        "import signal, sys\n"
        "from qapviz.cli.main import main\n"
        "sys.addaudithook(lambda event, given: event == 'import' and given[0] == 'typer' "
        "and signal.raise_signal(signal.SIGINT))\n"
        "main(['solve', 'eurodist'])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, preexec_fn=restored)
    assert (done.returncode, done.stderr) == (130, b"")
