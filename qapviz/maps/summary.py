"""A result in a few lines of text."""

from __future__ import annotations

from qapviz.budget import Status
from qapviz.errors import counted
from qapviz.maps.map import Map

STATUS_TEXT = {
    Status.OPTIMAL: "optimal (proved)",
    Status.CONVERGED: "converged (no proof that it is the best)",
    Status.TIME_LIMIT: "stopped at the time limit; this is the best map so far",
    Status.INTERRUPTED: "interrupted; this is the best map so far",
}


def summary(result: Map) -> str:
    objects, dimensions = result.coordinates.shape
    where = f"in {counted(dimensions, 'dimension')}"
    if result.lattice is not None:
        where = f"on the {result.lattice} lattice of width {result.lattice.width:.6g}"
    sampled = ", estimated from sampled pairs" if result.estimated else ""
    lines = {
        "method": result.method,
        "status": STATUS_TEXT[result.status],
        "stress": f"{result.stress:.6g} ({result.criterion}{sampled}); "
        f"Kruskal's stress-1 {result.stress1:.4g}",
        "objective": f"{result.objective:,.10g}",
    }
    if result.bound is not None:
        lines["bound"] = f"{result.bound:,.10g} (gap {result.gap:.2%})"
    if result.frequency is not None:
        among = f" of {result.details['starts']:,}" if "starts" in result.details else ""
        lines["frequency"] = f"{result.frequency:,}{among} reached this objective"
    for name, value in result.details.items():
        shown = name == "starts" and result.frequency is not None
        if not shown and isinstance(value, str | int | float):
            lines[name.replace("_", " ")] = _spelt(value)
    lines["time"] = f"{result.seconds:.3g} s (seed {result.seed})"
    width = max(map(len, lines))
    title = f"{result.name}{': ' * bool(result.name)}{counted(objects, 'object')} {where}"
    return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in lines.items())])


def _spelt(value: str | float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return value if isinstance(value, str) else f"{value:,.6g}"
