"""What every method is given, and how it hands back its map."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapviz.budget import Budget, Status
from qapviz.common.arrays import Floats, Ints
from qapviz.lattice import Lattice
from qapviz.maps.scoring import score
from qapviz.problem import Problem
from qapviz.result import Result, Step


@dataclass(frozen=True)
class Run:
    problem: Problem
    method: str
    seed: int
    threads: int
    budget: Budget

    def on_lattice(self, lattice: Lattice, assignment: Ints, **findings: Any) -> Result:
        """The result for a cell number an object; `findings` are those of `result`."""
        coordinates, cells = lattice.centres(assignment), lattice.cells(assignment)
        return self.result(coordinates, lattice=lattice, cells=cells, **findings)

    def result(
        self,
        coordinates: Floats,
        *,
        lattice: Lattice | None = None,
        cells: Ints | None = None,
        status: Status | None = None,
        bound: float | None = None,
        frequency: int | None = None,
        details: Mapping[str, Any] | None = None,
        history: Iterable[Step] = (),
    ) -> Result:
        """Score a map. Without a status it has converged, unless the budget cut work short."""
        problem = self.problem
        scored = score(problem, coordinates)
        gap = None
        if bound is not None:
            bound = min(max(float(bound), 0.0), scored.objective)
            gap = 1 - bound / scored.objective if scored.objective else 0.0
        return Result(
            method=self.method,
            status=status or self.budget.cut_short or Status.CONVERGED,
            objective=scored.objective,
            stress=scored.stress,
            stress1=scored.stress1,
            estimated=scored.estimated,
            bound=bound,
            gap=gap,
            frequency=frequency,
            seconds=self.budget.elapsed,
            seed=self.seed,
            criterion=problem.criterion,
            name=problem.name,
            lattice=lattice,
            labels=problem.labels,
            coordinates=np.array(coordinates, dtype=np.float64),
            cells=cells,
            groups=problem.groups,
            edges=problem.edges,
            details=dict(details or {}),
            history=tuple(history),
            problem=problem,
        )
