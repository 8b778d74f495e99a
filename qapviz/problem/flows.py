"""The classical quadratic assignment problem: flows between objects, distances between sites."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Bools, Floats, Index, Ints, read_only
from qapviz.errors import InputError, counted, some
from qapviz.problem.conversion import (
    Labels,
    as_floats,
    as_labels,
    as_square,
    check_distinct,
    frame_parts,
    is_frame,
    positions,
)
from qapviz.problem.objectives import Objective, PairCosts, Placement, Score

if TYPE_CHECKING:
    from qapviz.problem.problem import Problem
    from qapviz.sites import Sites


@dataclass(frozen=True, eq=False)
class FlowSource:
    labels: Labels
    flows: Floats
    distances: Floats | None  # without them, the sites are given to `solve`
    site_labels: Labels | None  # those of the distances
    site_costs: Floats | None  # for each object, a row or a table in the grid's shape
    cost_labels: Labels | None  # those of the site costs' columns

    @classmethod
    def of(cls, flows: Any, distances: Any, labels: Any, site_costs: Any) -> FlowSource:
        """Either matrix may be asymmetric, have a diagonal, or hold negative values."""
        between_objects, own = as_square(flows, "flows")
        names = as_labels(own if labels is None else labels, len(between_objects))
        check_distinct(names)
        between_sites, site_labels, costs, cost_labels = None, None, None, None
        if distances is not None:
            matrix, site_labels = as_square(distances, "distances")
            between_sites = _checked(matrix, "distances")
        if site_costs is not None:
            costs, cost_labels = _site_costs(site_costs, names)
        between_objects = _checked(between_objects, "flows")
        return cls(names, between_objects, between_sites, _names(site_labels), costs, cost_labels)

    @property
    def description(self) -> str:
        parts = ["flows"]
        if self.distances is not None:
            parts.append(f"distances among {counted(len(self.distances), 'site')}")
        if self.site_costs is not None:
            parts.append("a cost for each object on each site")
        return ", and ".join(parts)

    @property
    def matrices(self) -> list[Floats]:
        return [x for x in (self.flows, self.distances, self.site_costs) if x is not None]

    def block(self, rows: Index, columns: Index) -> Floats:
        raise needs_dissimilarities("This")

    def costs_on(self, sites: Sites) -> Floats:
        """What each object costs on each of these sites, apart from any flow."""
        if self.site_costs is None:
            return np.broadcast_to(0.0, (len(self.flows), sites.size))
        if self.cost_labels is not None and sites.labels is not None:
            if absent := [name for name in sites.labels if name not in self.cost_labels]:
                raise InputError(f"The site costs have no column for {some(absent)}. Add one.")
            return self.site_costs[:, [self.cost_labels.index(name) for name in sites.labels]]
        if (shape := self.site_costs.shape[1:]) not in ((sites.size,), sites.shape):
            raise InputError(
                f"The site costs have {' x '.join(map(str, shape))} columns, for {sites.title}. "
                f"Give a column for each {sites.noun}, row by row on a grid."
            )
        return self.site_costs.reshape(-1, sites.size)


@dataclass(frozen=True, eq=False)
class FlowCosts(PairCosts):
    """F_ij N_kl + F_ji N_lk. The diagonal of F is 0, since the unary costs hold that part."""

    flows: Floats

    def __getattr__(self, name: str) -> Any:
        if name in ("dissimilarities", "weights"):
            raise needs_dissimilarities("This")
        raise AttributeError(name)

    @property
    def linked(self) -> Bools:
        return np.asarray((self.flows != 0) | (self.flows.T != 0))

    def at(self, i: int | Ints, j: int | Ints, apart: Floats, back: Floats) -> Floats:
        return np.asarray(self.flows[i, j] * apart + self.flows[j, i] * back)

    def products(
        self, these: Ints, those: Ints, apart: Floats, back: Floats
    ) -> list[tuple[Floats, Floats]]:
        out, home = self.flows[np.ix_(these, those)], self.flows.T[np.ix_(these, those)]
        return [(out + home, (apart + back) / 2), (out - home, (apart - back) / 2)]

    def among(self, objects: Ints) -> FlowCosts:
        return FlowCosts(self.flows[np.ix_(objects, objects)])


@dataclass(frozen=True)
class Flows(Objective):
    """Each flow times the distance between its two objects' sites, plus any site costs."""

    measure, needs_sites = "flows", True
    has_site_costs: bool = False

    def score(
        self, problem: Problem, placement: Placement, sampled: bool = False, hurried: bool = False
    ) -> Score:
        if placement.domain is None:
            raise InputError("A flow problem is scored on sites. Give each object's site number.")
        return _total(_source(problem), placement.distances(slice(None)), placement)

    def recompute(self, problem: Problem, placement: Placement, estimated: bool) -> Score:
        source, at = _source(problem), placement.assignment
        if source.distances is None:
            return _total(source, placement.distances(slice(None)), placement)
        if at is None or at.max() >= len(source.distances):
            return Score(np.nan, 0.0)
        return _total(source, source.distances[np.ix_(at, at)], placement)

    def describe(self, score: Score) -> dict[str, str]:
        also = ", plus site costs" if self.has_site_costs else ""
        return {"objective": f"{score.objective:,.10g} (flow times distance{also})"}

    def headline(self, score: Score) -> str:
        return f"Total cost {format_cost(score.objective)} (flow times distance)"

    def require_off_sites_allowed(self) -> None:
        raise InputError("A layout cannot leave its sites. To turn it, use orient(align=target).")

    def require_stress(self, what: str) -> None:
        raise needs_dissimilarities(what)

    def require_flows(self, what: str) -> None:
        pass

    def turned(self, turn: Floats) -> tuple[Floats, Flows]:
        if self.has_site_costs:
            raise InputError("Each site has its own costs, so the layout cannot be turned.")
        return turn, self

    def measured(self, problem: Problem, sites: Sites, metric: str | None) -> Sites:
        sites = sites.for_flows(metric)
        _source(problem).costs_on(sites)  # which refuses costs that are for other sites
        return sites

    def capacity(self, given: int | None) -> int:
        return given or 1

    def pair_costs(self, problem: Problem) -> FlowCosts:
        return FlowCosts(_source(problem).flows * (1 - np.eye(len(problem))))

    def unary_costs(
        self, problem: Problem, sites: Sites, candidates: tuple[Ints, ...]
    ) -> tuple[Floats, ...]:
        source, to_itself = _source(problem), sites.to_itself()
        rows = zip(np.diagonal(source.flows), source.costs_on(sites), candidates, strict=True)
        return tuple(flow * to_itself[own] + costs[own] for flow, costs, own in rows)


def format_cost(cost: float) -> str:
    return f"{cost:{',.0f' if 1e5 <= abs(cost) < 1e15 else ',.6g'}}"


def _source(problem: Problem) -> FlowSource:
    assert isinstance(problem.source, FlowSource)
    return problem.source


def _total(source: FlowSource, distances: Floats, placement: Placement) -> Score:
    terms = (source.flows * distances).ravel()
    if source.site_costs is not None and placement.domain is not None:
        costs = source.costs_on(placement.domain.sites)
        terms = np.r_[terms, costs[np.arange(len(costs)), placement.assignment]]
    total = float(terms.sum())
    if all(matrix.min() >= 0 for matrix in source.matrices):
        return Score(total, total)
    # Terms of both signs cancel, and leave their rounding errors in a total that may be 0.
    return Score(total, 1e14 * float(abs(terms).sum()), floor=-math.inf)


def needs_dissimilarities(what: str) -> InputError:
    return InputError(
        f"{what} needs dissimilarities, but a flow problem has flows and distances, and no stress. "
        "It is solved by the methods 'auto', 'tabu', 'anneal' and 'exact'."
    )


def _names(labels: Labels | None) -> Labels | None:
    """Nothing for the numbering that pandas gives by default."""
    return None if labels is None or labels == tuple(map(str, range(len(labels)))) else labels


def _site_costs(data: Any, labels: Labels) -> tuple[Floats, Labels | None]:
    data, rows, columns = frame_parts(data) if is_frame(data) else (data, None, None)
    costs = as_floats(data, "site costs")
    if (order := positions(rows, labels)) is not None:
        if (order < 0).any():
            absent = some(np.array(labels)[order < 0])
            raise InputError(f"The site costs have no row for {absent}. Add one.")
        costs = costs[order]
    if costs.ndim < 2 or len(costs) != len(labels) or not costs.size:
        raise InputError(
            f"The site costs have the shape {costs.shape}. Give a row for each of "
            f"{counted(len(labels), 'object')}, and a column for each site."
        )
    costs_by_row = _checked(
        costs.reshape(len(labels), -1), "site costs", "give a barred site a high cost"
    )
    return costs_by_row.reshape(costs.shape), _names(columns)


def _checked(matrix: Floats, what: str, cure: str = "write 0 where there is none") -> Floats:
    if (wrong := np.argwhere(~np.isfinite(matrix))).size:
        row, column = wrong[0]
        raise InputError(
            f"Row {row + 1}, column {column + 1} of the {what} is {matrix[row, column]:g}. "
            f"Every value must be finite; {cure}."
        )
    limits.check_scale(f"of the {what}", float(abs(matrix).max()))
    return read_only(np.array(matrix, order="C"))
