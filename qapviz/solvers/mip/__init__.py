"""Pyomo models as programs of plain arrays, the solvers that take them, and their worker."""
