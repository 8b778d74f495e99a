"""See what triangle rows do to the IP's relaxation, and solve it; see triangles.md."""

import qapviz as qv

problem = qv.instances.generate(m=7, r=3, seed=0)
print(qv.relax(qv.build_model(problem, lattice=2, model="ip")))
model = qv.build_model(problem, lattice=2, model="ip", cuts="triangle")
print(qv.relax(model))

result = qv.solve_model(model, solver="highs")
print(result)
