"""Subproblem or Pyomo model -> assignment, bound and status."""
