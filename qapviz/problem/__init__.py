"""Objects and their dissimilarities. Input is validated here, once."""

from qapviz.problem.problem import CRITERIA, SCALINGS, TIES, Problem, as_problem, criterion_weights

__all__ = ["CRITERIA", "SCALINGS", "TIES", "Problem", "as_problem", "criterion_weights"]
