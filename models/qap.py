"""Build the quadratic assignment model and solve it; see qap.md."""

import qapviz as qv

problem = qv.instances.generate(m=7, r=3, seed=0)
model = qv.build_model(problem, lattice=2, model="qap")
model.one_cell.pprint()

# HiGHS gets the compact linearisation; solver="scip" takes the products as they are.
result = qv.solve_model(model, solver="highs")
print(result)
