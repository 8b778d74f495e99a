"""CBC, through PuLP's files. The program is started here, since PuLP cannot stop it."""

import math
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from qapviz.budget import Status
from qapviz.errors import InputError, SolverError
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.catalogue import MOST_NODES, Outcome, Report, cbc_program, wanted_gap
from qapviz.solvers.mip.program import Program

POLL_SECONDS = 0.05
NUMBER = r"(-?\d+\.?\d*(?:e[-+]?\d+)?)"
# PuLP reports no bound, so it is read from the log, as old and new versions of CBC write it.
BOUNDS = [
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        rf"(?:^Lower bound:|best possible|^Continuous objective value is) +{NUMBER}\s",
        rf"LP Optimal.*Obj: {NUMBER}\s",
        rf" {NUMBER} +[\d.]+% +[\d.]+$",
    )
]
LOG_ROUNDING = 1e-5
REFUSAL = re.compile(
    r"^.*(?:No match for|Unrecognized|nknown|illegal|valid range|not a valid).*$", re.MULTILINE
)
NODES = re.compile(r"^Enumerated nodes: +(\d+)", re.MULTILINE)


def solve(program: Program, settings: Settings, report: Report) -> Outcome:
    problem, columns = _problem(program)
    files = pulp.COIN_CMD(path=cbc_program())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        names = problem.writeMPS(folder / "model.mps", rename=True)[:3]
        arguments = [files.path, "model.mps"]
        if program.start is not None:
            files.writesol(folder / "start.txt", problem, *names)
            arguments += ["-mips", "start.txt"]
        arguments += [*_options(settings), "-solve", "-solution", "answer.txt"]
        log = _run(arguments, folder, settings, report)
        if settings.options and (refusal := REFUSAL.search(log)):
            raise InputError(f"CBC refused an option: {refusal[0].strip()}. See CBC's manual.")
        nodes = max(map(int, NODES.findall(log)), default=None)
        if not (folder / "answer.txt").exists():
            if settings.budget.stopped():
                return Outcome(None, _bound(log), nodes)
            raise SolverError(f"CBC wrote no answer. Its log ends: {log.strip()[-200:]}")
        verdict = (folder / "answer.txt").read_text().partition("\n")[0]
        found = files.readsol_MPS(folder / "answer.txt", problem, *names)[1]
    values = np.array([found.get(column.name, 0.0) for column in columns])
    if verdict.startswith("Optimal"):
        # CBC also calls a map optimal that is only within the gap, and then logs its bound.
        loose = "gap tolerance" in verdict + log and (settings.gap or settings.options)
        bound = _bound(log) if loose else float(verdict.split()[-1])
        return Outcome(values, bound, nodes, Status.OPTIMAL)
    # When it is stopped in preprocessing, CBC may call a feasible model infeasible.
    if verdict.startswith("Stopped") or settings.budget.stopped():
        whole = verdict.startswith("Stopped") and "no integer solution" not in verdict
        usable = whole and program.allows(values, tolerance=1e-6)
        return Outcome(values if usable else None, _bound(log), nodes)
    if "infeasible" in verdict.lower():
        return Outcome(None, math.inf, nodes, Status.OPTIMAL)
    raise SolverError(f"CBC ended with the status: {verdict}.")


def _problem(program: Program) -> tuple[pulp.LpProblem, list[Any]]:
    problem = pulp.LpProblem("map")
    columns = [
        problem.add_variable(f"v{number}", lower, upper, "Integer" if integer else "Continuous")
        for number, (lower, upper, integer) in enumerate(program.columns())
    ]
    problem += pulp.LpAffineExpression(zip(columns, program.cost.tolist(), strict=True))
    for terms, lower, upper in program.stated_rows(columns):
        body = pulp.LpAffineExpression(terms)
        if lower == upper:
            problem += body == lower
            continue
        if lower is not None:
            problem += body >= lower
        if upper is not None:
            problem += body <= upper
    if program.start is not None:
        for column, value in zip(columns, program.start.tolist(), strict=True):
            column.varValue = value
    return problem, columns


def _options(settings: Settings) -> list[str]:
    options: dict[str, object] = {"ratio": wanted_gap(settings), "allow": 0, "increment": 1e-6}
    if math.isfinite(settings.budget.remaining):
        options |= {"timeMode": "elapsed", "sec": settings.budget.remaining}
    if settings.node_limit is not None:
        options["maxNodes"] = min(settings.node_limit, MOST_NODES)
    options |= settings.options
    return [word for name, value in options.items() for word in (f"-{name}", str(value))]


def _run(arguments: list[str], folder: Path, settings: Settings, report: Report) -> str:
    """Run CBC to its end, or until the budget's, and return its log."""
    path, log, asked = folder / "log.txt", "", False
    with path.open("w") as sink, path.open(encoding="utf-8", errors="replace") as source:
        cbc = subprocess.Popen(arguments, cwd=folder, stdout=sink, stderr=sink)
        try:
            while cbc.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    cbc.wait(POLL_SECONDS)
                log += (fresh := source.read())
                if settings.log:
                    sys.stdout.write(fresh)
                report(Outcome(None, _bound(fresh.rpartition("\n")[0] + "\n")))
                if settings.budget.stopped() and not asked:
                    cbc.send_signal(signal.SIGINT)
                    asked = True
        finally:
            cbc.kill()
            cbc.wait()
    return log


def _bound(log: str) -> float:
    bounds = [float(number) for pattern in BOUNDS for number in pattern.findall(log)]
    stated = (bound for bound in bounds if bound < 1e30)  # above that, CBC means "none"
    return max((bound - LOG_ROUNDING * max(abs(bound), 100) for bound in stated), default=-math.inf)
