"""Pyomo model -> Program. The model is only read."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError
from qapviz.formulations.building import objective_of, origin_of
from qapviz.formulations.compact import excess_at, shares
from qapviz.solvers.mip.program import Program
from qapviz.solvers.mip.scaling import USUAL_SIZE, in_units, with_usual_rows

UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
AUXILIARIES = {"ip": "y", "compact": "z"}


def extract(model: pyo.ConcreteModel, start: Ints | None = None) -> Program:
    """A model that was built here, and perhaps extended since, with an assignment to begin from."""
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in UNDERSTOOD:
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which cannot be handed to the "
                "solvers. State it as linear or quadratic rows."
            )
    objective = objective_of(model)
    goal = objective.expr if objective.sense == pyo.minimize else -objective.expr
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    name = origin_of(model).name
    if name == "compact":
        goal, rows = _unlinearised(model, goal, rows)
    with PauseGC():
        program, variables = read(model, goal, rows)
    own = {id(model.component(part)) for part in ("x", AUXILIARIES.get(name, "x"))}
    added = {v.name: c for c, v in enumerate(variables) if id(v.parent_component()) not in own}
    program = replace(program, added=added)
    if start is not None:
        nonzero = {id(variable): value for variable, value in _values(model, start)}
        values = np.array([nonzero.get(id(variable), 0.0) for variable in variables])
        values[list(added.values())] = np.nan
        program = replace(program, start=program.with_products(values))
    if name == "compact":  # any z that are left hold costs, whose scale is the data's
        largest = max(abs(row.lb) for row in model.excess.values()) or 1.0
        is_z = [v.parent_component() is model.z and v.is_continuous() for v in variables]
        program = in_units(program, np.where(is_z, largest / USUAL_SIZE, 1.0))
    return with_usual_rows(program)


def read(model: pyo.ConcreteModel, goal: Any, rows: list[Any]) -> tuple[Program, list[Any]]:
    """The Program of this objective and these rows, and the variable of each column."""
    reader = _Reader(list(model.x.values()))
    constants = np.array([reader.add(row.body, row) for row in rows])
    constant = reader.add(goal, None)
    variables, products = reader.variables, np.array([*reader.products], np.int64).reshape(-1, 2)
    columns = np.array(reader.columns, np.int64)
    columns = np.where(columns < 0, len(variables) + ~columns, columns)
    shape = (len(rows) + 1, len(variables) + len(products))
    stacked = csr_array((np.array(reader.coefficients, float), columns, reader.ends), shape)
    if not np.isfinite([constant, *constants, abs(stacked).sum()]).all():
        raise InputError("A coefficient of the model is NaN or infinite. Correct what was added.")
    lower, upper = _limits([(v.value,) * 2 if v.fixed else v.bounds for v in variables])
    row_lower, row_upper = _limits([(row.lb, row.ub) for row in rows])
    in_unit_range = ((lower >= 0) & (upper <= 1))[products].all(axis=1)
    integer = np.array([variable.is_integer() for variable in variables])
    program = Program(
        cost=stacked[[-1]].toarray()[0],
        constant=constant,
        matrix=stacked[:-1],
        row_lower=row_lower - constants,
        row_upper=row_upper - constants,
        lower=np.concatenate([lower, np.where(in_unit_range, 0.0, -np.inf)]),
        upper=np.concatenate([upper, np.where(in_unit_range, 1.0, np.inf)]),
        integer=np.concatenate([integer, integer[products].all(axis=1)]),
        choices=np.array(list(model.x)),
        products=products,
    )
    return program, variables


class _Reader:
    """Expressions as sparse rows. Until all variables are known, product p has the number ~p."""

    def __init__(self, first: list[Any]) -> None:
        self.variables = first
        self.products: dict[tuple[int, int], int] = {}
        self.columns: list[int] = []
        self.coefficients: list[float] = []
        self.ends = [0]
        self._numbers = {id(variable): number for number, variable in enumerate(first)}

    def add(self, expression: Any, row: Any) -> float:
        """Append an expression's terms, and return its constant."""
        terms = generate_standard_repn(expression)
        if terms.nonlinear_expr is not None:
            raise InputError(
                f"{'The objective' if row is None else row.name} is neither linear nor quadratic, "
                "so it cannot be handed to the solvers. State it in such terms."
            )
        self.columns += map(self._column, terms.linear_vars)
        for factors in terms.quadratic_vars:
            first, second = sorted(map(self._column, factors))
            self.columns.append(~self.products.setdefault((first, second), len(self.products)))
        self.coefficients += [*terms.linear_coefs, *terms.quadratic_coefs]
        self.ends.append(len(self.columns))
        return float(terms.constant)

    def _column(self, variable: Any) -> int:
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number


def _limits(bounds: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(bounds, float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _values(model: pyo.ConcreteModel, assignment: Ints) -> Iterator[tuple[Any, float]]:
    """The formulation's own variables that an assignment makes other than 0."""
    origin, cells = origin_of(model), assignment.tolist()
    yield from ((model.x[choice], 1.0) for choice in enumerate(cells))
    if origin.name == "ip":
        for i, j in combinations(model.objects, 2):
            yield model.y[i, j, cells[i], cells[j]], 1.0
    if origin.name == "compact":
        for i, k in enumerate(cells):
            yield model.z[i, k], excess_at(origin.sub, cells, i)


def _unlinearised(model: pyo.ConcreteModel, goal: Any, rows: list[Any]) -> tuple[Any, list[Any]]:
    """The compact model with each z put back as the product that it stands for.

    Its rows hold costs, so they are best written anew once the costs are scaled. A model whose
    z or their rows have been worked on is left as it is.
    """
    others = [row for row in rows if row.parent_component() is not model.component("excess")]
    used = (v.parent_component() for row in others for v in identify_variables(row.body))
    if (
        len(rows) - len(others) != len(model.z)
        or any(z.fixed or z.bounds != (0, None) or z.is_integer() for z in model.z.values())
        or any(component is model.z for component in used)
    ):
        return goal, rows
    products = {
        id(model.z[choice]): model.x[choice] * (share.cost - share.least)
        for choice, share in shares(model, origin_of(model).sub)
    }
    return replace_expressions(goal, products), others
