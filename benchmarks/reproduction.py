"""Run the whole reproduction, and write its output to docs/reproduction-output.md."""

import subprocess
import sys
from pathlib import Path

import harness

PAGE = Path(__file__).parents[1] / "docs" / "reproduction-output.md"
TEXT = """# The reproduction in full

`python benchmarks/reproduction.py` generates this page from the output of `qapviz reproduce`.
[Reproducing the dissertation](reproduction.md) explains it.

```text
{output}```
"""

if __name__ == "__main__":
    parser = harness.arguments(__doc__)
    parser.add_argument("--out", help="a CSV file from which the runs resume")
    given = parser.parse_args()
    command = [sys.executable, "-m", "qapviz", "reproduce", *["--quick"] * given.quick]
    command += ["--out", given.out] if given.out else []
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    print(output, end="")
    if not given.quick:
        PAGE.write_text(TEXT.format(output=output))
