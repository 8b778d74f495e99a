"""An arrangement as a Result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qapviz.common.arrays import Ints
from qapviz.methods.arrange import quality
from qapviz.methods.places import at_pitch, has_free_scale, steps
from qapviz.methods.run import Run
from qapviz.result import Result
from qapviz.sites import Sites


def outcome(
    run: Run,
    sites: Sites,
    favour: str,
    assignment: Ints,
    details: Mapping[str, Any] | None = None,
    **findings: Any,
) -> Result:
    """Score an assignment; on a grid without a width, at its best scale."""
    problem, allowed, positions = run.problem, run.restrictions, steps(sites, assignment)
    assert allowed is not None
    collapsed = False
    if has_free_scale(sites):
        pitch = quality.sums(problem, positions, run.budget).best_pitch
        # Where the best pitch is 0, all coordinates are too, but a grid must have some width.
        sites, collapsed = at_pitch(sites, pitch or 1.0), not pitch
    own: dict[str, Any] = {"favour": favour, "capacity": allowed.capacity}
    table = None if sites.table is None else sites.distances(assignment, assignment)
    own["dpq"] = quality.dpq(problem, positions, table, run.budget)
    if quality.is_estimated(problem, run.budget):
        own["dpq_estimated"] = True
    if len(allowed.usable) < sites.size:
        own["mask"] = np.isin(np.arange(sites.size), allowed.usable).reshape(sites.shape).tolist()
    return run.result(
        sites.centres(assignment) * (not collapsed),
        sites=sites,
        assignment=assignment,
        details=own | dict(details or {}),
        sampled=True,
        **findings,
    )
