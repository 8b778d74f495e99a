"""The same calls under this version and the last release, to see that none has become slower."""

import json
import os
import subprocess
import sys

from harness import arguments, machine, print_table, released

CALLS = {
    "dacn, 150 objects": "qv.solve(g(150), 'dacn', threads=1)",
    "dacn, 1,000 objects": "qv.solve(g(1000), 'dacn', starts=10, threads=1)",
    "hga, 100 objects": "qv.solve(g(100), 'hga', threads=1)",
    "nlim, 300 objects": "qv.solve(g(300), 'nlim', threads=1)",
    "irns, native blocks": "qv.solve(g(100), 'irns', solver='native', threads=1)",
    "ip, HiGHS blocks": "qv.solve(g(30), 'ip', reduce=False, threads=1)",
    "exact, the model ip": "qv.solve(g(10), 'exact', lattice=2, model='ip', threads=1)",
    "exact, the model qapse": "qv.solve(g(10), 'exact', lattice=2, model='qapse', threads=1)",
    "auto, 2,000 objects": "qv.solve(g(2000), threads=1)",
    "auto on 16 x 16, 100 objects": "qv.solve(g(100), lattice=16, threads=1)",
    "arrange, 400 objects": "qv.arrange(g(400), threads=1)",
}
PROGRAM = """
import json, sys, timeit, qapviz as qv
g = qv.instances.generate
qv.solve(g(3), "exact", lattice=2, model="ip")
calls, repeats = json.loads(sys.argv[1])
times = [timeit.repeat(call, number=1, repeat=repeats, globals=globals()) for call in calls]
print(json.dumps(list(map(min, times))))
"""


def main() -> None:
    rounds = 1 if arguments(__doc__).parse_args().quick else 2
    command = [sys.executable, "-c", PROGRAM, json.dumps([list(CALLS.values()), rounds])]
    seconds: dict[str, list[list[float]]] = {"release": [], "now": []}
    for _ in range(rounds):  # in turn, so that a drift of the machine falls on both alike
        for name, environment in (("release", released()), ("now", os.environ)):
            seconds[name].append(json.loads(subprocess.check_output(command, env=environment)))
    then, now = (map(min, zip(*runs, strict=True)) for runs in seconds.values())
    print(machine(), end="\n\n")
    print_table(
        [
            {"call": call, "release (s)": old, "now (s)": new, "now / release": new / old}
            for call, old, new in zip(CALLS, then, now, strict=True)
        ]
    )


if __name__ == "__main__":
    main()
