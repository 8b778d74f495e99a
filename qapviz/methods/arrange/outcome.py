"""An arrangement as a Result."""

from dataclasses import replace
from typing import Any

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Ints
from qapviz.lattice import Lattice
from qapviz.methods.arrange import quality
from qapviz.methods.run import Run
from qapviz.result import Result
from qapviz.subproblem import Restrictions


def outcome(
    run: Run,
    lattice: Lattice,
    allowed: Restrictions,
    favour: str,
    assignment: Ints,
    details: dict[str, Any] | None = None,
    **findings: Any,
) -> Result:
    """Score an assignment, at its best scale unless the lattice has a width."""
    problem, cells = run.problem, lattice.cells(assignment)
    pitch = quality.sums(problem, cells).best_pitch if lattice.width is None else lattice.pitch
    if lattice.width is None:
        # Where the best pitch is 0, all coordinates are too, but a lattice must have some width.
        width = (pitch or 1.0) * max(lattice.shape)
        lattice = Lattice(
            lattice.shape, np.clip(width, limits.SMALLEST_SCALE, limits.LARGEST_SCALE)
        )
    own: dict[str, Any] = {"favour": favour, "capacity": allowed.capacity}
    own["dpq"] = quality.dpq(problem, cells)
    if quality.is_estimated(problem):
        own["dpq_estimated"] = True
    if len(allowed.usable) < lattice.size:
        usable = np.isin(np.arange(lattice.size), allowed.usable)
        own["mask"] = usable.reshape(lattice.shape).tolist()
    coordinates = lattice.centres(assignment) if pitch else np.zeros(cells.shape)
    details = own | (details or {})
    return replace(run, restrictions=allowed).result(
        coordinates, lattice=lattice, cells=cells, details=details, sampled=True, **findings
    )
