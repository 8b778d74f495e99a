"""However a run is stopped, and wherever it works, the best map comes back and nothing runs on."""

import json
import os
import signal
import subprocess
import sys
import time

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


def still_running(pids, seconds=5):
    """Those of these processes that do not end soon."""

    def is_running(pid):
        try:
            process = psutil.Process(pid)  # it is a zombie before its last thread has ended
            return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        except psutil.NoSuchProcess:
            return False

    left, deadline = list(pids), time.monotonic() + seconds
    while (left := list(filter(is_running, left))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return left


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
    assert not still_running(pid for pids in children for pid in pids)


@pytest.mark.parametrize(("solver", "victim"), [("highs", 0), ("cbc", 0), ("cbc", 1)])
def test_the_map_is_kept_when_the_worker_or_cbc_is_killed(solver, victim):
    family = []

    def kill_once_there_is_a_bound(progress):
        if progress.stage == "proving" and progress.bound and not family:
            below = psutil.Process().children(recursive=True)
            if solver == "highs":  # idle workers look the same, and must survive their death too
                family.extend(one for one in below if "parallel.worker" in "".join(one.cmdline()))
                for one in family:
                    one.kill()
            elif cbc := [one for one in below if "model.mps" in one.cmdline()]:
                family.extend([cbc[0].parent(), cbc[0]])
                family[victim].kill()

    problem, options = qv.instances.generate(14), {"model": "compact", "solver": solver}
    with pytest.warns(UserWarning, match="died, perhaps for lack of memory"):
        result = qv.solve(
            problem, "exact", lattice=4, progress=kill_once_there_is_a_bound, **options
        )
    assert (result.status, result.stopped_by) == ("time_limit", "crash")
    assert 0 < result.bound < result.objective
    assert not qv.verify(result)
    assert not still_running(one.pid for one in family)
    assert qv.solve(qv.instances.generate(3), "exact", lattice=2, **options).status == "optimal"


@pytest.mark.parametrize("with_worker", [False, True])
def test_cbc_does_not_outlive_a_killed_parent(tmp_path, with_worker):
    if with_worker and sys.platform != "linux":
        pytest.skip("Only Linux can end a program whose parents have all been killed.")
    program = (
        "import qapviz as qv;"
        "qv.solve(qv.instances.generate(14), 'exact', lattice=4, model='compact', solver='cbc')"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", program], env=environment) as parent:
        family = []
        while parent.poll() is None and not any("model.mps" in one.cmdline() for one in family):
            time.sleep(0.05)
            family = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        if with_worker:
            family[0].kill()
    assert len(family) == 2
    assert not still_running(one.pid for one in family)
    assert with_worker or not os.listdir(tmp_path)


# The method waits at a terminal, which the test closes. A shell would pass on a second SIGHUP.
AT_A_TERMINAL = """
import os, signal, time

def wait(run, *, sites):
    if run.seed:
        os.close(os.open(os.ttyname(0), os.O_RDWR))  # the session's leader now owns the terminal
        os.write(1, b"waiting")  # with no newline, for which the terminal might be gone
        while os.isatty(0):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGHUP)
        run.budget.stopped()
    return run.on_sites(sites, range(10))
"""


def hung_up(folder, command, handler=signal.SIG_DFL):
    (folder / "mine.py").write_text(AT_A_TERMINAL)
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "qapviz", *command.split()],
        cwd=folder,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, handler),
        **dict.fromkeys(["stdin", "stdout", "stderr"], theirs),
    ):
        os.close(theirs)
        shown = b""
        while b"waiting" not in shown:
            shown += os.read(ours, 4096)
        os.close(ours)


@pytest.mark.parametrize(
    ("handler", "status"), [(signal.SIG_DFL, "interrupted"), (signal.SIG_IGN, "converged")]
)
def test_the_map_is_written_though_the_terminal_is_closed(tmp_path, handler, status):
    hung_up(tmp_path, "solve UScitiesD --method mine.wait --seed 1 --out map.json", handler)
    assert qv.load(tmp_path / "map.json").status == status


def test_a_closed_terminal_keeps_the_rows_of_a_comparison(tmp_path):
    hung_up(tmp_path, "compare UScitiesD --methods mine.wait --seeds 3 --threads 1 --out runs.csv")
    assert len((tmp_path / "runs.csv").read_text().splitlines()) == 2
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("prefix", "name", "status"),
    [([], "SIGTERM", "interrupted"), (["nohup"], "SIGHUP", "converged")],
)
def test_a_signal_to_the_command_writes_the_map(tmp_path, prefix, name, status):
    (tmp_path / "mine.py").write_text(
        "import os, signal\n"
        "def wait(run, *, sites):\n"
        f"    os.kill(os.getpid(), signal.{name})\n"
        "    run.budget.stopped()\n"
        "    return run.on_sites(sites, range(10))\n"
    )
    command = ["solve", "UScitiesD", "--method", "mine.wait", "--out", "map.json"]
    program = [*prefix, sys.executable, "-m", "qapviz"]
    subprocess.run([*program, *command], cwd=tmp_path, check=True, capture_output=True)
    assert qv.load(tmp_path / "map.json").status == status
    assert set(os.listdir(tmp_path)) - {"__pycache__"} == {"map.json", "mine.py"}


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
