"""Subproblem -> Pyomo model. `table` lists the formulations; models/ has a page for each."""
