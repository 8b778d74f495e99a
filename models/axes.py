"""Build the model along the axes, compare its size with the IP's, and solve it; see axes.md."""

import qapviz as qv

for name in ("ip", "axes"):
    print(name, qv.model_size(m=7, lattice=16, model=name))

problem = qv.instances.generate(m=7, r=3, seed=0)
model = qv.build_model(problem, lattice=2, model="axes", symmetry=True)
print(model.link_step[0, 1, 0, 1].expr)

result = qv.solve_model(model, solver="highs")
print(result)
