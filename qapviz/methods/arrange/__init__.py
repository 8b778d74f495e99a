"""A cell of its own for every object: the classical quadratic assignment problem."""
