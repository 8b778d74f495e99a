"""Subproblem -> Pyomo model -> arrays or a file. `sizes` counts models without loading Pyomo."""
