"""Users' functions, sites, flows and scalings in a comparison."""

import functools
import multiprocessing
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from users import guess, mccormick, rows

import qapviz as qv

SMALL = [qv.instances.generate(6, 3, seed) for seed in range(2)]
MINE = """
import qapviz as qv

def Modulo(run, *, sites, step={step}):
    return run.on_sites(sites, [step * i % sites.size for i in range(len(run.problem))])

def broken(run, *, sites):
    return helper(sites)

def helper(sites):
    return sites.size / 0
"""


def serial(problems, methods, **options):
    return qv.compare(problems, methods, threads=1, **options)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Writes mine.py in the working folder, as a new process would find it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(step=1):
        Path("mine.py").write_text(MINE.format(step=step))
        sys.modules.pop("mine", None)

    write()
    yield write
    sys.modules.pop("mine", None)


def test_the_designs_examples_give_what_solve_gives_here_and_on_processes(tmp_path):
    methods = {"guess": guess, "rows": {"method": rows, "solver": "native"}, "dacn": {}}
    methods["mc"] = {"method": "exact", "model": mccormick, "lattice": 2}
    out = tmp_path / "runs.csv"
    runs = qv.compare(SMALL[0], methods, lattice=4, threads=2, out=out)
    assert list(runs["objective"]) == pytest.approx(
        [
            qv.solve(SMALL[0], guess, lattice=4).objective,
            qv.solve(SMALL[0], rows, lattice=4, solver="native").objective,
            qv.solve(SMALL[0], "dacn", lattice=4).objective,
            qv.solve(SMALL[0], "exact", lattice=2).objective,
        ]
    )
    assert "model=mccormick" in runs["options"][3]
    assert serial(SMALL[0], methods, lattice=4, out=out).attrs["resumed"] == 4


def test_a_function_of_a_script_travels_by_plain_pickle_and_resumes(tmp_path):
    script = """
import multiprocessing, qapviz as qv
from concurrent.futures import ProcessPoolExecutor
pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
pool.submit(int).result()
def late(run, *, sites):
    return run.on_sites(sites, [k for k in range(6) if str(k) in {"0", "1", "2", "3", "4", "5"}])
runs = qv.compare("m6-r3", [late], executor=pool, out="runs.csv")
print(runs["method"][0], runs["status"][0], runs.attrs["resumed"])
"""
    printed = [
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        for _ in range(2)
    ]
    assert printed == ["late converged 0\n", "late converged 1\n"]


def test_labels():
    few, more = (functools.partial(guess, tries=tries) for tries in (1, 2))
    runs = serial(SMALL[0], [few, more, few, "DACN:starts=2", "dacn", "dacn"], lattice=2)
    assert list(runs["method"]) == ["guess", "guess (2)", "dacn:starts=2", "dacn"]
    assert runs["settings"][0] == "function=guess lattice=2x2 tries=1"
    assert runs["settings"][3] == "method=dacn lattice=2x2 starts=100"


def test_a_function_sees_only_the_real_runs_and_its_own_state_does_not_stop_a_resume(tmp_path):
    calls = []

    def counting(run, *, sites, where):
        calls.append((len(run.problem), sites.size))
        return run.on_sites(sites, where)

    for resumed in (0, 2):
        runs = serial(SMALL, [counting], where=[9, 1, 2, 3, 4, 5], out=tmp_path / "runs.csv")
        assert runs.attrs["resumed"] == resumed
    assert calls == [(6, 256)] * 2


def test_a_dotted_path_resumes_until_its_code_changes(cli, mine):
    arguments = ["compare", "m6-r3", "--methods", "dacn,mine.Modulo,mine.Modulo:step=3"]
    arguments += ["--lattice", 4, "--threads", 1, "--out", "runs.csv"]
    assert cli(*arguments).code == 0
    runs = pd.read_csv("runs.csv")
    assert list(runs["method"]) == ["dacn", "Modulo", "Modulo:step=3"]
    centres = qv.Lattice(4).fitted(SMALL[0]).centres([0, 3, 6, 9, 12, 15])
    assert runs["objective"][2] == pytest.approx(qv.score(SMALL[0], centres).objective)
    mine()
    assert "3 runs taken from the file" in cli(*arguments).err
    mine(step=2)
    refused = cli(*arguments)
    assert refused.code == 2
    assert "another version of its code" in refused.err


@pytest.mark.parametrize("threads", [1, 2])
def test_a_users_bug_comes_back_with_its_traceback_and_costs_no_other_run(mine, threads):
    with pytest.warns(UserWarning, match=r'(?s)mine.py", line 8, in broken.*sites.size / 0'):
        runs = qv.compare(SMALL[0], "mine.broken,dacn", threads=threads, out="runs.csv")
    assert list(runs["status"]) == ["failed", "converged"]
    assert runs["error"][0].startswith("ZeroDivisionError: division by zero\nTraceback")
    assert "qapviz" not in runs["error"][0].replace(str(Path.cwd()), "")
    assert qv.report("runs.csv").by_method["failed"].tolist() == [0, 1]


def test_a_method_that_exits_fails_only_its_own_run():
    with pytest.warns(UserWarning, match="SystemExit: 3"):
        runs = serial(SMALL[0], [lambda run: sys.exit(3), "dacn"])
    assert list(runs["status"]) == ["failed", "converged"]


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()

    def locked(run, *, sites):
        with lock:
            return guess(run, sites=sites, tries=1)

    with pytest.warns(UserWarning, match="one by one"):
        assert list(qv.compare(SMALL, locked, threads=2)["status"]) == ["converged"] * 2


def in_a_pool(_):
    return list(qv.compare(SMALL, ["dacn"], threads=2)["objective"])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_comparison_runs_inside_a_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(in_a_pool, [0]) == [list(serial(SMALL, ["dacn"])["objective"])]


def test_sites_go_to_the_methods_that_take_them(tmp_path):
    sites = qv.Sites([[0, 0], [20, 0], [0, 25]])
    runs = serial(SMALL[0], [guess, "exact", "nlim"], sites=sites, out=tmp_path / "runs.csv")
    sub = qv.Subproblem.whole(SMALL[0], sites)
    optimum = min(sub.cost(np.array(where)) for where in np.ndindex(*[3] * 6))
    assert runs["objective"][1] == pytest.approx(optimum)
    assert runs["above_optimum"][0] == pytest.approx(runs["objective"][0] / optimum - 1, abs=1e-9)
    assert np.isnan(runs["above_optimum"][2])
    with pytest.raises(qv.InputError, match="other data"):
        serial(SMALL[0], ["exact"], sites=qv.Sites(np.eye(3, 2)), out=tmp_path / "runs.csv")
    with pytest.raises(qv.InputError, match="needs a square lattice"):
        serial(SMALL[0], ["exact", "dacn"], sites=sites)


def test_flow_problems(cli):
    rng = np.random.default_rng(0)
    flows, distances = (rng.integers(1, 9, (4, 4)) * (1 - np.eye(4, dtype=int)) for _ in range(2))
    Path("four.dat").write_text(
        "4\n" + "\n".join(" ".join(map(str, r)) for r in [*flows, *distances])
    )
    optimum = min(
        (flows * distances[np.ix_(p, p)]).sum() for p in np.ndindex(*[4] * 4) if len(set(p)) == 4
    )
    arguments = ["compare", "four.dat", "--threads", 1, "--out", "runs.csv"]
    done = cli(*arguments, "--methods", "tabu,exact", "--plot", "runs.png")
    assert done.code == 0
    assert "nan" not in done.out
    assert list(pd.read_csv("runs.csv")["objective"]) == [optimum] * 2
    assert "2 runs taken" in cli(*arguments, "--methods", "tabu,exact").err
    refused = cli(*arguments, "--methods", "dacn")
    assert refused.code == 2
    assert "needs dissimilarities" in refused.err


def test_a_scaling_is_part_of_what_a_file_records(tmp_path):
    ordinal, out = qv.instances.load("voting", scaling="ordinal"), tmp_path / "runs.csv"
    runs = serial(ordinal, ["auto"], out=out)
    assert runs["objective"][0] == qv.solve(ordinal).objective
    for other in (ordinal.replace(scaling="ratio"), ordinal.replace(ties="secondary")):
        with pytest.raises(qv.InputError, match="other data"):
            serial(other, ["auto"], out=out)
    with pytest.raises(qv.InputError, match="ordinal"):
        serial(ordinal, ["auto", "dacn"])


def test_arrange_is_a_method():
    runs = serial(SMALL[0], ["arrange", "arrange:method=exact", "dacn"], lattice=(2, 3), seed=3)
    assert runs["objective"][0] == qv.arrange(SMALL[0], (2, 3), seed=3).objective
    assert runs["status"][1] == "optimal"
    assert list(runs["above_optimum"].notna()) == [True, True, False]
    assert runs["settings"][0] == "method=arrange capacity=1 favour=distances lattice=2x3"


def test_equal_time_restarts_a_method_and_keeps_its_best():
    found = []

    def once(run, *, sites):
        found.append(guess(run, sites=sites, tries=0))
        return found[-1]

    runs = serial(SMALL[0], [once, "exact"], lattice=2, time_limit=0.3, equal_time=True)
    assert runs["restarts"][0] == len(found) - 1 > 0
    assert len({result.seed for result in found}) == len(found)
    assert runs["objective"][0] == min(result.objective for result in found)
    assert runs["seconds"][0] >= 0.3
    assert (runs["status"][1], runs["restarts"][1]) == ("optimal", 0)
    with pytest.raises(qv.InputError, match="needs a time limit"):
        serial(SMALL, [once], equal_time=True)


def test_maps_and_node_counts_are_kept_and_resume(tmp_path):
    problem = SMALL[0].replace(name="../up")
    options = {"lattice": 4, "out": tmp_path / "runs.csv", "maps": tmp_path / "maps"}
    first = serial(problem, ["dacn", "exact"], **options)
    files = sorted((tmp_path / "maps").glob("*.json"))
    assert [qv.verify(qv.load(file), problem) for file in files] == [[], []]
    assert first["nodes"][1] == first["result"][1].details["nodes"]
    files[0].unlink()
    again = serial(problem, ["dacn", "exact"], **options)
    assert again.attrs["resumed"] == 1
    assert [result.objective for result in again["result"]] == list(first["objective"])


def test_a_methods_work_fills_its_columns_and_its_details_do_not(tmp_path):
    def counting(run, *, sites):
        odd = {"blocks": "many", "solver": 3}
        at = np.zeros(len(run.problem), int)
        return run.on_sites(sites, at, work=qv.Work(nodes=np.int64(120)), details=odd)

    runs = qv.compare("UScitiesD", [counting], lattice=2, threads=1, maps=True)
    assert runs["nodes"].tolist() == [120]
    assert runs["blocks"].isna().all()
    runs["result"][0].save(tmp_path / "map.json")
    assert qv.load(tmp_path / "map.json").work == qv.Work(nodes=120)
    with pytest.raises(qv.InputError, match="nodes in Work must be a whole number"):
        qv.Work(nodes="many")
