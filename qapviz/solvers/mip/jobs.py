"""What the worker process is asked to do. Each job also takes its Settings and a publisher."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qapviz.formulations.building import build
from qapviz.formulations.symmetry import canonical_image
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip import highs
from qapviz.solvers.mip.conditioning import TARGET, Conditioned
from qapviz.solvers.mip.extraction import extract
from qapviz.solvers.mip.linearisation import linearised
from qapviz.solvers.mip.program import Program
from qapviz.solvers.mip.proving import solve_program
from qapviz.subproblem import Subproblem

Publish = Callable[[Solution], None]


def build_and_solve(
    sub: Subproblem,
    model: str,
    symmetry: bool,
    solver: str,
    linear: bool,
    settings: Settings,
    publish: Publish,
) -> Solution:
    started = time.perf_counter()
    program = _program(sub, model, symmetry, settings)
    building = time.perf_counter() - started

    def with_building(solution: Solution) -> Solution:
        return replace(solution, build_seconds=building + solution.build_seconds)

    return with_building(
        solve_program(program, solver, linear, settings, lambda news: publish(with_building(news)))
    )


def relax(
    sub: Subproblem, model: str, symmetry: bool, settings: Settings, publish: Publish
) -> Solution:
    """The bound is that of the linear relaxation, of the compact form for a quadratic model."""
    costs = Conditioned.of(_program(sub, model, symmetry, settings))
    magnitude = costs.magnitude(None)
    program = linearised(costs.scaled(magnitude, capped=False))
    relaxed = replace(program, integer=np.zeros_like(program.integer), start=None)
    outcome = highs.solve(relaxed, settings, lambda _: None)
    bound = outcome.bound * magnitude / TARGET if math.isfinite(outcome.bound) else costs.floor
    return Solution(None, costs.program.constant + bound, outcome.status)


def _program(sub: Subproblem, model: str, symmetry: bool, settings: Settings) -> Program:
    start = settings.start
    if start is not None and symmetry and sub.symmetric:
        start = canonical_image(sub.grid, start)
    # The compact rows hold costs, so `linearised` writes them once the costs are scaled.
    return extract(build("qap" if model == "compact" else model, sub, symmetry), start)


JOBS: dict[str, Callable[..., Solution]] = {
    "build_and_solve": build_and_solve,
    "solve_program": solve_program,
    "relax": relax,
}
