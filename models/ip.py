"""Build the linearised integer program and solve it; see ip.md."""

import qapviz as qv

problem = qv.instances.generate(m=7, r=3, seed=0)
model = qv.build_model(problem, lattice=2, model="ip")
print(qv.model_size(m=7, n=4, model="ip"))
print(model.link_first[0, 1, 2].expr)

result = qv.solve_model(model, solver="highs")
print(result)
