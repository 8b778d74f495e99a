"""qv.arrange."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qapviz.api import domains
from qapviz.api.solving import OF_THE_PROBLEM, Plan, checked_method, own_options
from qapviz.budget import Listener
from qapviz.common import checks, limits
from qapviz.common.writing import PathLike
from qapviz.errors import InputError, unknown
from qapviz.formulations import ModelLike
from qapviz.methods.table import METHODS, Method, MethodFunction, as_method, auto
from qapviz.parallel import functions
from qapviz.problem import Problem, as_problem
from qapviz.problem.points import PointSource
from qapviz.problem.quality import FAVOURS
from qapviz.reading.companions import read_grid
from qapviz.result import Result
from qapviz.result.claims import GIVEN
from qapviz.sites import Domain, Pins, Sites

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_PLACES, PROVED_PLACES = 512**2, 64**2
LONGEST_SIDE = 256  # of a geographic map's own grid
ONLY_IN_SOLVE = {"dimensions", "apart", "near", "site_metric"}


def arrange(
    problem: Problem | ArrayLike,
    lattice: Sites | int | Sequence[int] | None = None,
    *,
    sites: Sites | None = None,
    tiles: str | None = None,
    pins: Pins | None = None,
    mask: ArrayLike | None = None,
    capacity: int = 1,
    favour: str | None = None,
    short_labels: str | None = None,
    grid: PathLike | DataFrame | None = None,
    init: Result | PathLike | DataFrame | None = None,
    method: str | MethodFunction = "anneal",
    model: ModelLike | None = None,
    solver: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> Result:
    """Give every object a cell of its own, as in a tile map or a grid of pictures.

    Parameters
    ----------
    problem : Problem or array_like
        What to arrange. A matrix is taken as dissimilarities. Regions, and a table of longitudes
        and latitudes, become a geographic tile map with north at the top.
    lattice : int, tuple or Lattice, optional
        A side or a shape, such as (5, 10). By default it has the mask's shape, or is about square
        and just large enough. Unless it has a width, it takes the scale of least stress. A
        geographic map makes its own grid, in the shape of the country.
    sites : Sites, optional
        In place of a lattice. Hexagons are scaled as a lattice is. Positions and tables of
        distances are taken as they are.
    tiles : {"squares", "hexagons"}, optional
        The shape of the cells; by default, squares.
    pins : mapping, optional
        From an object's label to its cell, as (row, column), or to a site's number or label.
    mask : array_like of bool, optional
        True where a cell is usable.
    capacity : int
        The most objects that one cell may hold.
    favour : {"distances", "neighbours", "geography"}, optional
        Whether to seek the least stress, to keep similar objects side by side, which
        `details["dpq"]` measures, or to keep borders, directions and the outline. The default is
        "geography" for regions. So it is for longitudes and latitudes, unless a width,
        given sites, a capacity or another method is asked for. Otherwise it is "distances".
    short_labels : str, optional
        A column of the problem's groups, such as postal codes, to write on the tiles.
    grid : path or DataFrame, optional
        A label, row and column for each object. That grid is scored as it is, without a search.
    init : Result, path or DataFrame, optional
        An arrangement to edit. Only pinned objects move, and those whose cells they take or the
        mask closes.
    method : {"anneal", "exact"} or function
        "exact" proves the least stress on a small grid. A function is a method of your own, as in
        `solve`; it is given `pins`, `mask`, `capacity` and `favour` if it takes them.
    model, solver : optional
        For "exact". As in `solve`.
    seed, threads, time_limit, progress
        As for `solve`, except that spare time is not used.
    **options
        For "exact": `gap`, `node_limit`, `solver_options` and `solver_log`. For your own method,
        its keywords.

    Returns
    -------
    Result
        `cells` has each object's row and column, and `assignment` its site number. On a
        geographic map, `coordinates` run east and north with neighbouring tiles 1 apart, and
        `details` counts the `borders_kept` and the `directions_reversed`.

    Examples
    --------
    >>> cities = qv.instances.load("UScitiesD")
    >>> qv.arrange(cities, (2, 5), pins={"Miami": (1, 4)}).cells[cities.labels.index("Miami")]
    array([1, 4])
    >>> qv.arrange(cities, sites=qv.Sites.hexagonal((3, 4))).sites.size
    12
    >>> states = qv.arrange(qv.instances.load("us-states"), tiles="hexagons")
    >>> states.to_frame()["x"].idxmax()
    'Maine'
    """
    places = {"sites": sites, "tiles": tiles, "pins": pins, "mask": mask, "capacity": capacity}
    options |= {"grid": grid, "init": init}
    options |= {"favour": favour, "short_labels": short_labels, "model": model, "solver": solver}
    plan = plan_arrangement(problem, lattice, method=method, **places, **options)
    return plan.run(seed, threads, time_limit, progress)


def plan_arrangement(
    problem: Problem | ArrayLike,
    lattice: Any = None,
    *,
    sites: Any = None,
    tiles: Any = None,
    favour: Any = None,
    short_labels: Any = None,
    grid: Any = None,
    method: str | MethodFunction = "anneal",
    capacity: Any = 1,
    **options: Any,
) -> Plan:
    """What `arrange` would do: solve with a capacity and, unless a width is given, a free scale."""
    pins, mask = options.pop("pins", None), options.pop("mask", None)
    options = {name: value for name, value in options.items() if value is not None}
    chosen, capacity = _checked_method(method, options), checks.whole_number("capacity", capacity)
    problem = as_problem(problem).with_default_criterion("raw")
    problem.objective.require_stress("arrange")
    problem.objective.require_sites_allowed("An arrangement")
    if short_labels is not None and short_labels not in problem.groups:
        raise unknown("column for short labels", short_labels, problem.groups)
    given = lattice if sites is None else sites
    has_width = isinstance(given, Sites) and given.has_scale
    favour = chosen_favour(problem, favour, takes_places(favour, has_width, method, capacity))
    edited, cells = options.get("init") if chosen.function is auto else None, None
    if grid is not None:
        if options or chosen.function is not auto:
            raise InputError("A grid is scored as it is. Leave out init, starts and the method.")
        chosen, edited = replace(chosen, name=GIVEN), grid
    if edited is not None:
        edited = edited.to_frame() if isinstance(edited, Result) else edited
        cells, saved_tiles = read_grid(edited, problem.labels)
        tiles = tiles or saved_tiles
    free_shape = favour == "geography" and given is None and mask is None
    if given is None and mask is None and cells is not None:
        lattice = np.maximum(cells.max(axis=0) + 1, LONGEST_SIDE if free_shape else 0).tolist()
    elif given is None:
        lattice = LONGEST_SIDE if free_shape else domains.fitting_shape(problem, mask, capacity)
    sites = domains.as_tiles(domains.as_sites(problem, lattice, sites), tiles)
    if not domains.can_take(chosen, sites):
        raise InputError(f"The method {chosen.name!r} needs a square lattice, not {sites.title}.")
    domain = Domain.of(problem, sites, pins, mask, capacity)
    _check_size(problem, domain, chosen)
    if favour == "geography":
        other = None if chosen.function is auto else chosen.name
        domain = replace(domains.geographic_domain(problem, domain, other), free_shape=free_shape)
    elif domains.has_free_scale(sites):
        domain = replace(domain, free_scale=True)
    if cells is not None:
        options["init"] = start = domain.sites.site_numbers(cells, problem.labels)
        if grid is not None and (breaches := " ".join(domain.breaches(problem.labels, start))):
            raise InputError(f"{breaches} Correct the grid, or give it as init to mend it.")
    supplied = {"favour": favour, "pins": pins, "mask": mask, "capacity": capacity}
    options |= {name: value for name, value in supplied.items() if value is not None}
    return Plan(problem, chosen, own_options(chosen, options), domain, favour, short_labels)


def takes_places(favour: str | None, has_width: bool, method: object, capacity: int) -> bool:
    """Whether these options make a geographic map of a table of longitudes and latitudes."""
    if favour is not None:
        return str(favour).lower() == "geography"
    return str(method).lower() == "anneal" and capacity == 1 and not has_width


def chosen_favour(problem: Problem, favour: str | None, on_globe: bool) -> str:
    if favour is not None:
        return checks.choice("favour", favour, (*FAVOURS, "geography"))
    is_geographic = problem.regions is not None or (on_globe and _is_places(problem))
    return "geography" if is_geographic else "distances"


def _is_places(problem: Problem) -> bool:
    """Whether the objects have longitudes and latitudes, and nothing asks for another measure."""
    source = problem.source
    if not isinstance(source, PointSource) or source.places is None or problem.weighted:
        return False
    return source.metric == "haversine" or (
        source.metric == "euclidean" and np.array_equal(source.points, source.table)
    )


def _checked_method(given: str | MethodFunction, options: dict[str, Any]) -> Method:
    """Here "anneal" names the default search, which anneals level by level."""
    if isinstance(given, str) and not functions.is_path(given):
        given = checks.choice("method", given, ("anneal", "exact"))
    method = replace(as_method(given), function=auto) if given == "anneal" else as_method(given)
    if method.place is None:
        raise InputError(
            f"To arrange objects, a method must take their sites: def {method.name}(run, *, sites)."
        )
    for name in options.keys() & ONLY_IN_SOLVE:
        raise InputError(f"arrange cannot use the option {name!r}. Leave it out, or use solve.")
    elsewhere = {name for other in METHODS.values() for name in other.options}
    for name in options.keys() - {*method.options, *elsewhere, *OF_THE_PROBLEM, "width"}:
        own = {*inspect.signature(arrange).parameters, *method.options} - {"options", "problem"}
        raise unknown("option of arrange", name, sorted(own - ONLY_IN_SOLVE))
    return checked_method(method, options)


def _check_size(problem: Problem, domain: Domain, method: Method) -> None:
    if len(problem) > limits.MATRIX_OBJECTS:
        raise InputError(
            f"There are {len(problem):,} objects, and at most {limits.MATRIX_OBJECTS:,} can be "
            "arranged. Arrange a sample, or map them all with solve."
        )
    places = domain.open_sites * min(domain.capacity or 1, len(problem))
    proves = method.built_in and method.name == "exact"
    if places > (most := PROVED_PLACES if proves else MOST_PLACES):
        cure = "use the method 'anneal'" if proves else "map the objects with solve"
        raise InputError(
            f"There are {places:,} places in {domain.sites.title}; the method {method.name!r} "
            f"takes at most {most:,}. Use fewer cells or a smaller capacity, or {cure}."
        )
