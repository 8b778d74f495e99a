"""Pyomo model -> Program. The model is only read."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError
from qapviz.formulations.building import active_rows, objective_of, origin_of, sign_of
from qapviz.formulations.compact import shares
from qapviz.formulations.table import VIOLATED_TRIANGLES
from qapviz.solvers.mip.program import Program
from qapviz.solvers.mip.scaling import USUAL_SIZE, in_units, with_usual_rows

UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


class Extracted(NamedTuple):
    program: Program
    variables: list[Any]  # for each column
    units: Floats  # what a column's 1 is in its variable


def extract(
    model: pyo.ConcreteModel, start: Ints | None = None, *, intact: bool = True
) -> Extracted:
    """A model that was built here, and perhaps extended since, with an assignment to begin from.

    Unless it is `intact`, with its own rows and variables as they were built, it is read as it is.
    """
    for component in model.component_objects(active=True):
        if isinstance(component, ActiveComponent) and component.ctype not in UNDERSTOOD:
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which cannot be handed to the "
                "solvers. State it as linear or quadratic rows."
            )
    origin = origin_of(model)
    formulation, objective = origin.formulation, objective_of(model).expr
    goal = objective if sign_of(model) == 1 else -objective
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    if formulation.unlinearised and intact:
        goal, rows = _unlinearised(model, goal, rows)
    with PauseGC():
        program, variables = read(model, goal, rows)
    own = {id(model.component(family)) for family in origin.families}
    added = {v.name: c for c, v in enumerate(variables) if id(v.parent_component()) not in own}
    program = replace(program, added=added)
    if formulation.cuts == VIOLATED_TRIANGLES and intact:
        cuts = set(map(id, active_rows(model, "triangle")))
        program = replace(program, lazy=np.flatnonzero([id(row) in cuts for row in rows]))
    if start is not None:
        values = _start(model, start, variables, intact)
        values[list(added.values())] = np.nan
        program = replace(program, start=program.with_products(values))
    units = np.ones(len(variables))
    if formulation.unlinearised:  # any z that are left hold costs, whose scale is the data's
        largest = max((abs(row.lb or 0) for row in active_rows(model, "excess")), default=0)
        z = model.component("z")
        units[[v.parent_component() is z and v.is_continuous() for v in variables]] = (
            largest or USUAL_SIZE
        ) / USUAL_SIZE
        program = in_units(program, units)
    return Extracted(with_usual_rows(program), variables, units)


def load(model: pyo.ConcreteModel, extracted: Extracted, values: dict[int, float]) -> None:
    """Give the model's variables these values of the columns."""
    origin, known = origin_of(model), set(map(id, extracted.variables))
    whole = np.zeros(len(extracted.variables))
    whole[list(values)] = list(values.values())
    for variable, value in zip(
        extracted.variables, (whole * extracted.units).tolist(), strict=True
    ):
        variable.set_value(value, skip_validation=True)
    z = model.component("z")
    if origin.formulation.unlinearised and z is not None:  # the solver had z of its own
        for choice, share in shares(model, origin.sub):
            if id(z[choice]) not in known:
                slack = (share.most - share.least) * (1 - model.x[choice].value)
                z[choice].value = max(pyo.value(share.cost) - share.least - slack, 0.0)


def read(model: pyo.ConcreteModel, goal: Any, rows: list[Any]) -> tuple[Program, list[Any]]:
    """The Program of this objective and these rows, and the variable of each column."""
    choices = sorted(model.x)
    reader = _Reader([model.x[choice] for choice in choices])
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
        choices=np.array(choices),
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
        try:
            terms = generate_standard_repn(expression)
        except (TypeError, ValueError):
            raise InputError(
                f"{'The objective' if row is None else row.name} uses a parameter or a fixed "
                "variable that has no value. Give it one, as in x[0, 0].fix(1)."
            ) from None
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


def _start(
    model: pyo.ConcreteModel, assignment: Ints, variables: list[Any], intact: bool
) -> Floats:
    """The variables' values at an assignment; NaN where the solver must work them out."""
    origin, sites = origin_of(model), assignment.tolist()
    nonzero = {id(model.x[choice]): 1.0 for choice in enumerate(sites)}
    known = {id(model.x)}
    if origin.formulation.values and intact:
        others = list(origin.formulation.values(model, origin.sub, sites))
        nonzero |= {id(variable): value for variable, value in others}
        known |= {id(variable.parent_component()) for variable, _ in others}
    return np.array(
        [
            nonzero.get(id(v), 0.0 if id(v.parent_component()) in known else np.nan)
            for v in variables
        ]
    )


def _unlinearised(model: pyo.ConcreteModel, goal: Any, rows: list[Any]) -> tuple[Any, list[Any]]:
    """The compact model with each z put back as the product that it stands for.

    Its rows hold costs, so they are best written anew once the costs are scaled. A model with
    other rows on z is left as it is.
    """
    others = [row for row in rows if row.parent_component() is not model.component("excess")]
    used = (v.parent_component() for row in others for v in identify_variables(row.body))
    if any(component is model.z for component in used):
        return goal, rows
    products = {
        id(model.z[choice]): model.x[choice] * (share.cost - share.least)
        for choice, share in shares(model, origin_of(model).sub)
    }
    return replace_expressions(goal, products), others
