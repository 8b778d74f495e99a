"""Build the quadratic model with its symmetry rows and solve it; see qapse.md."""

import qapviz as qv

problem = qv.instances.generate(m=7, r=3, seed=0)
model = qv.build_model(problem, lattice=2, model="qapse")
model.symmetry.pprint()

result = qv.solve_model(model, solver="highs")
print(result)
