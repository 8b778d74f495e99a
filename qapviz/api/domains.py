"""From a user's arguments to the sites on which the objects are to stand."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qapviz.common import checks
from qapviz.common.arrays import Ints
from qapviz.errors import InputError
from qapviz.methods.table import Method
from qapviz.problem import Problem
from qapviz.sites import GRIDS, Domain, Lattice, Sites, Table
from qapviz.sites.domain import RESTRICTIONS

DEFAULT_SIDE = 16


def as_lattice(lattice: Any, dimensions: int | None = None) -> Lattice:
    """A Lattice from a side, a shape or None; its width may still be open."""
    if dimensions is not None:
        dimensions = checks.whole_number("dimensions", dimensions, 1, 3)
    if not isinstance(lattice, Lattice):
        lattice = DEFAULT_SIDE if lattice is None else lattice
        is_shape = hasattr(lattice, "__iter__")
        lattice = Lattice(lattice if is_shape else [lattice] * (dimensions or 2))
    if dimensions not in (None, lattice.dimensions):
        raise InputError(
            f"The {lattice} lattice does not have dimensions={dimensions}. Give only the lattice."
        )
    assert isinstance(lattice, Lattice)
    return lattice


def as_sites(
    problem: Problem,
    lattice: Any = None,
    sites: Any = None,
    dimensions: int | None = None,
    mask: Any = None,
    capacity: int | None = None,
    site_metric: str | None = None,
    usual: Lattice | None = None,
) -> Sites:
    """Where a problem's objects are to stand; the width of a shape may still be open.

    By default that is a flow problem's own sites, or a lattice of the mask's shape. Failing those,
    flows get the smallest grid that is about square, and other data the `usual` or 16 x 16.
    """
    told = (lattice, sites, mask, problem.site_distances)
    if all(given is None for given in told):
        is_layout = problem.objective.needs_sites
        lattice = fitting_shape(problem, None, capacity or 1, dimensions) if is_layout else usual
    chosen = _chosen_sites(problem, lattice, sites, dimensions, mask)
    return problem.objective.measured(problem, chosen, site_metric)


def _chosen_sites(
    problem: Problem, lattice: Any, sites: Any, dimensions: int | None, mask: Any
) -> Sites:
    if lattice is not None and sites is not None:
        raise InputError("lattice and sites both say where objects stand. Give one of them.")
    given = lattice if sites is None else sites
    if problem.site_distances is not None:
        own = Table(problem.site_distances, problem.site_labels)
        # A result's sites may have been turned, which leaves their table as it was.
        is_own = given is None or np.array_equal(getattr(given, "table", ()), own.table)
        if dimensions is not None or not is_own:
            raise InputError(
                "These flows come with their own sites. Leave out lattice, sites and dimensions."
            )
        return own
    if sites is not None and not isinstance(sites, Sites):
        raise InputError(
            f"sites must be a qv.Sites, not {type(sites).__name__}. Use qv.Sites(positions) or "
            "qv.Sites.from_distances(table), or lattice= for a square grid."
        )
    if isinstance(given, Sites) and not isinstance(given, Lattice):
        if dimensions not in (None, given.dimensions):
            raise InputError(f"The sites do not have dimensions={dimensions}. Leave that out.")
        return given
    if given is None and dimensions is None and mask is not None:
        given = np.asarray(mask, dtype=object).shape or None
    return as_lattice(given, dimensions)


def sites_for(method: Method, problem: Problem, options: Mapping[str, Any]) -> Sites | None:
    """Where the objects are to stand, or None for a map off any sites."""
    if method.place not in ("sites", "domain"):
        problem.objective.require_stress(f"The method {method.name!r}")
    has_own = problem.objective.needs_sites
    asked = any(name in options for name in ("lattice", "sites", "site_metric", *RESTRICTIONS))
    if method.place is None or not (asked or method.needs_lattice or has_own):
        return None
    shaped = problem.site_distances is not None or any(
        name in options for name in ("lattice", "sites", "mask")
    )
    if "pins" in options and not (shaped or (method.needs_lattice and not has_own)):
        raise InputError(
            "Pins name cells or sites, but there are none. Give a lattice (--lattice) or sites; "
            "or, to lay the map over known coordinates, align it (--align, result.align)."
        )
    where = " on a lattice" if asked else ""
    problem.objective.require_sites_allowed(f"The method {method.name!r}{where}")
    shaping = ("lattice", "sites", "dimensions", "mask", "capacity", "site_metric")
    return as_sites(problem, *map(options.get, shaping))


def given_layout(problem: Problem, options: dict[str, Any]) -> Ints:
    """The cells of today's layout. Its grid joins the options, as far as they name no other."""
    from qapviz.reading.companions import read_grid  # the reader is slow to load

    if not problem.objective.needs_sites:
        raise InputError("In solve, grid is today's layout of a flow problem. Give it to arrange.")
    cells, tiles = read_grid(options.pop("grid"), problem.labels)
    if not options.keys() & {"lattice", "sites"}:
        mask = options.get("mask")
        shape = cells.max(axis=0) + 1 if mask is None else fitting_shape(problem, mask, 1)
        options["sites"] = GRIDS[tiles or "squares"](list(shape))
    return cells


def sites_to_score(problem: Problem, sites: Sites | None) -> Sites | None:
    """Those to which a given map's numbers refer, or None if it is given by coordinates."""
    has_sites = sites is not None or problem.objective.needs_sites
    return as_sites(problem, sites=sites) if has_sites else None


def can_take(method: Method, sites: object) -> bool:
    """Whether a method can work on these sites."""
    return method.place != "lattice" or isinstance(sites, Lattice)


def fitting_shape(
    problem: Problem, mask: Any, capacity: int, dimensions: int | None = None
) -> tuple[int, ...]:
    """The mask's shape, or else about a square or a cube that has no empty row."""
    if mask is None:
        cells = math.ceil(len(problem) / checks.whole_number("capacity", capacity))
        axes = 2 if dimensions is None else checks.whole_number("dimensions", dimensions, 1, 3)
        layers = [round(cells ** (1 / 3))] if axes == 3 else []
        cells = math.ceil(cells / math.prod(layers))
        columns = math.isqrt(cells - 1) + 1
        return (cells,) if axes == 1 else (math.ceil(cells / columns), columns, *layers)
    shape = np.asarray(mask, dtype=object).shape if np.iterable(mask) else ()
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise InputError(
            "The mask must be an array of booleans, true where a cell is usable, "
            "such as [[True, False], [True, True]]."
        )
    return shape


def geographic_domain(problem: Problem, domain: Domain, other_method: str | None) -> Domain:
    """The domain with its tiles 1 apart, once it is certain that a tile map can be made."""
    from qapviz.problem.geography import regions_of  # its geometry is slow to load

    sites = domain.sites
    if regions_of(problem) is None:
        raise InputError(
            "To favour geography, the data must be regions, or a table with columns called "
            "longitude and latitude, or x and y. Favour 'distances' or 'neighbours'."
        )
    faults = {
        f"the method {other_method!r}": other_method is not None,
        "a capacity": domain.capacity != 1,
        "weights or a criterion": problem.weighted,
        "sites other than rows and columns": not sites.is_grid or sites.dimensions != 2,
        "a width": sites.width is not None and not math.isclose(sites.spacing, 1),
    }
    for what, is_asked in faults.items():
        if is_asked:
            raise InputError(
                f"A geographic tile map cannot have {what}. Leave that out, or arrange by "
                "distances alone, with --favour distances (favour='distances')."
            )
    return replace(domain, sites=sites.at_pitch(1))


def as_tiles(sites: Sites, tiles: str | None) -> Sites:
    if tiles is None or isinstance(sites, kind := GRIDS[checks.choice("tiles", tiles, GRIDS)]):
        return sites
    if isinstance(sites, Lattice):
        return kind(sites.shape, sites.width)
    raise InputError(f"The tiles are to be {tiles}, but {sites.title} are not. Leave one out.")


def has_free_scale(sites: Sites) -> bool:
    """Whether neither a width nor a rule for it is given."""
    return not sites.has_scale and (sites.lattice is None or sites.lattice.scale == "side")
