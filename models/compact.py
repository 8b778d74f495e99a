"""Build the compact linearisation and solve it; see compact.md."""

import qapviz as qv

problem = qv.instances.generate(m=7, r=3, seed=0)
model = qv.build_model(problem, lattice=2, model="compact")
print(qv.model_size(m=7, n=4, model="compact"))

result = qv.solve_model(model, solver="highs")
print(result)
