"""qv.build_model, qv.solve_model, qv.relax and qv.model_size."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from qapviz import instances
from qapviz.api.domains import as_lattice, as_sites
from qapviz.budget import Listener
from qapviz.common import checks, limits
from qapviz.common.arrays import Floats, read_only
from qapviz.common.writing import PathLike
from qapviz.errors import InputError
from qapviz.formulations import ModelLike, as_formulation
from qapviz.formulations.assignment import ModelSize, counted_size
from qapviz.formulations.building import build, changes_to, origin_of, remember, sign_of
from qapviz.methods.places import Init, given_start
from qapviz.methods.run import new_run
from qapviz.problem import Problem, as_problem
from qapviz.result import Result
from qapviz.sites import Domain, Lattice, Pins, Sites, Subproblem
from qapviz.sites.domain import Distances
from qapviz.solvers.dispatch import choose, relax_built, solver_settings
from qapviz.solvers.interface import Settings

if TYPE_CHECKING:
    import pyomo.environ as pyo
    from matplotlib.figure import Figure

WHOLE = 1e-6


def build_model(
    problem: Problem | ArrayLike,
    lattice: int | Sequence[int] | Lattice | None = None,
    model: ModelLike = "ip",
    *,
    sites: Sites | None = None,
    dimensions: int | None = None,
    pins: Pins | None = None,
    mask: ArrayLike | None = None,
    capacity: int | None = None,
    apart: Distances | None = None,
    near: Distances | None = None,
    site_metric: str | None = None,
    symmetry: bool | None = None,
    cuts: str | None = None,
) -> pyo.ConcreteModel:
    """Build a formulation as a Pyomo model, to print, change, relax or solve.

    Parameters
    ----------
    problem : Problem or array_like
        What to map.
    model : str or function
        "qap", "qapse", "ip", "compact" or "axes"; or a function from a `Subproblem` to a model.
    lattice, sites, dimensions, pins, mask, capacity, apart, near, site_metric
        Where the objects may stand, as in `solve`. The default is 16 x 16 cells, or for flows
        their own sites.
    symmetry : bool, optional
        Whether to add rows that cut off mirror images. Pins or a mask leave them out. Rows of your
        own can break the symmetry too, and must then not be combined with them.
    cuts : {"triangle", "separated"}, optional
        Add triangle rows to "ip" or "axes". With "separated", a solver gets only those that it
        needs at the root.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Its `x[i, k]` is 1 when object i is on site k. Both count from 0, and cells row by row.
        The objective is in the data's units.

    Examples
    --------
    >>> model = qv.build_model(qv.instances.generate(3), lattice=2)
    >>> print(model.link_first[0, 1, 2].expr)
    y[0,1,2,0] + y[0,1,2,1] + y[0,1,2,2] + y[0,1,2,3]  ==  x[0,2]
    """
    problem, formulation = as_problem(problem), as_formulation(model, symmetry, cuts)
    sites = as_sites(problem, lattice, sites, dimensions, mask, capacity, site_metric)
    domain = Domain.of(problem, sites, pins, mask, capacity, apart, near)
    formulation.check_room(problem, domain)
    built = build(formulation, Subproblem.of(problem, domain), problem, domain)
    remember(built)
    return built


def solve_model(
    model: pyo.ConcreteModel,
    solver: str = "highs",
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    node_limit: int | None = None,
    init: Init | None = None,
    warm_start: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    load_solution: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Solve a model from `build_model`, with whatever was done to it.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        From `build_model`, or a clone of such a model.
    solver : str
        "highs", "cbc", "scip", or any installed solver that Pyomo knows.
    seed, threads, time_limit, progress
        As in `solve`.
    init : Result or array_like, optional
        The map to start from, in place of a heuristic's: a result, or each object's site or cell.
    gap, node_limit, warm_start, solver_options, solver_log
        As for the method "exact" of `solve`.
    load_solution : bool
        Whether to leave the solution in the model's variables. Otherwise the model is not changed.

    Returns
    -------
    Result
        The values of added variables are in `details["values"]`. If the model's objective is no
        longer the map's cost, `bound` is None, and the model's own figures are
        `details["model_objective"]` and `details["model_bound"]`.

    Raises
    ------
    InputError
        If the model is infeasible, or holds something that no solver here takes.

    Examples
    --------
    >>> model = qv.build_model(qv.instances.generate(5), lattice=2)
    >>> model.x[0, 3].fix(1)
    >>> result = qv.solve_model(model)
    >>> print(result.status, result.conditions)
    optimal ('1 fixed variable',)
    """
    from qapviz.methods.exact import solve_extended

    origin = origin_of(model)
    warm_start = checks.flag("warm_start", warm_start)
    load_solution = checks.flag("load_solution", load_solution)
    _, solver = choose(origin.formulation, solver)
    asked = solver_settings(solver, gap, node_limit, solver_options, solver_log)
    run = new_run(origin.problem, "exact", seed, threads, time_limit, progress)
    with run.budget.catching_interrupts():
        within = replace(run, domain=origin.domain)
        start = None if init is None else given_start(within, origin.sub.sites, init)
        settings = Settings(run.budget, run.threads, start, **asked)
        return solve_extended(run, model, solver, settings, warm_start, load_solution)


def model_size(
    m: int,
    n: int | None = None,
    model: ModelLike = "ip",
    *,
    lattice: int | Sequence[int] | Lattice | None = None,
    capacity: int | None = None,
    symmetry: bool | None = None,
    cuts: str | None = None,
) -> ModelSize:
    """Count the variables and rows of a model.

    A built-in model is counted by formula, so any size can be asked for, and a pair cost that
    happens to be 0 is counted. A function of your own is built on generated data, then counted.

    Parameters
    ----------
    m : int
        The number of objects.
    n : int, optional
        The number of cells, which stands for the squarest rectangle.
    model, capacity, symmetry, cuts
        As in `build_model`.
    lattice : int, tuple of int or Lattice, optional
        In place of `n`.

    Returns
    -------
    ModelSize

    Examples
    --------
    >>> qv.model_size(10, 16, "ip").variables
    11680
    """
    m, formulation = checks.whole_number("m", m), as_formulation(model, symmetry, cuts)
    if (n is None) == (lattice is None):
        raise InputError("Give either n, the number of cells, or a lattice.")
    capacity = None if capacity is None else checks.whole_number("capacity", capacity)
    shape = as_lattice(lattice).shape if n is None else squarest(n)
    if formulation.built_in:
        return formulation.size(m, shape, capacity)
    return counted_size(build_model(instances.generate(m), shape, formulation, capacity=capacity))


def squarest(cells: int) -> tuple[int, int]:
    """The shape of the rectangle of this many cells that is nearest to a square."""
    cells = checks.whole_number("n", cells, 1, limits.LATTICE_SIDE**3)
    rows = next(rows for rows in range(math.isqrt(cells), 0, -1) if cells % rows == 0)
    return rows, cells // rows


@dataclass(frozen=True, eq=False, repr=False)
class Relaxation:
    """The optimum of a model whose variables may take fractions, as `relax` returns it.

    Attributes
    ----------
    bound : float
        The model's objective there. No solution of the model does better.
    x : ndarray
        The share of each object (rows) that stands on each site (columns).
    duals : dict
        By the name of each row, as "one_cell[0]": the change in `bound` for each unit that is
        added to the row's right-hand side. The compact model's rows `excess` have none.
    model : str
        The formulation's name, with its cuts.
    labels : tuple of str
        The objects.
    sites : Sites
        The sites.

    Examples
    --------
    >>> qv.relax(qv.build_model(qv.instances.generate(5), lattice=2)).x.shape
    (5, 4)
    """

    bound: float
    x: Floats
    duals: dict[str, float]
    model: str
    labels: tuple[str, ...]
    sites: Sites

    def __repr__(self) -> str:
        split = int((self.x.max(axis=1) < 1 - WHOLE).sum())
        return (
            f"The relaxation of {self.model} on {self.sites.title}: bound {self.bound:,.10g}; "
            f"{split} of {len(self.x)} objects are split between sites"
        )

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw x as a table of shaded shares.

        Parameters
        ----------
        path : path, optional
            A .png, .svg or .pdf file to write.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from qapviz.plot.charts import draw_relaxation

        title = f"{self.model}: LP bound {self.bound:,.8g}"
        return draw_relaxation(self.x, self.labels, self.sites, title, path)


def relax(
    model: pyo.ConcreteModel, *, time_limit: float | None = None, load_solution: bool = False
) -> Relaxation:
    """Solve the linear relaxation of a model, with HiGHS.

    A quadratic model has none, so that of its compact linearisation is solved.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        From `build_model`, with whatever was done to it.
    time_limit : float, optional
        In seconds. An unfinished LP has no answer, so reaching it is a `SolverError`.
    load_solution : bool
        Whether to leave the fractional values in the model's variables.

    Returns
    -------
    Relaxation
        With the `bound`, the fractional `x`, the `duals`, and `plot`.

    Examples
    --------
    >>> problem = qv.instances.generate(8)
    >>> round(qv.relax(qv.build_model(problem, lattice=2)).bound, 2)
    825.92
    >>> round(qv.relax(qv.build_model(problem, lattice=2, cuts="triangle")).bound, 2)
    1920.51
    """
    origin, load_solution = origin_of(model), checks.flag("load_solution", load_solution)
    run = new_run(origin.problem, "relax", threads=1, time_limit=time_limit)
    with run.budget.catching_interrupts():
        bound, x, duals = relax_built(model, changes_to(model), Settings(run.budget), load_solution)
    name = origin.formulation.name + (" with triangle rows" if origin.formulation.cuts else "")
    sign = sign_of(model)
    duals = {row: sign * dual + 0.0 for row, dual in duals.items()}
    return Relaxation(sign * bound, read_only(x), duals, name, run.problem.labels, origin.sub.sites)
