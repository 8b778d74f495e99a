#!/usr/bin/env bash
# Installs qapviz away from the checkout and runs it: from a wheel built from the source
# distribution or, with the argument "git", from the checkout's last commit.
set -euo pipefail
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cd "$scratch"
"$python" -m venv fresh
package="git+file://$checkout"
if [ "${1:-wheel}" = wheel ]; then
  fresh/bin/pip install --quiet build
  fresh/bin/python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }
  package=$(echo dist/*.whl)
fi
fresh/bin/pip install --quiet --no-compile "$package"
fresh/bin/qapviz solve eurodist --plot map.html
fresh/bin/qapviz solve UScitiesD --method exact --lattice 2 --model ip --plot map.png
fresh/bin/qapviz sizes --m 10 --n 16
