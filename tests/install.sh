#!/usr/bin/env bash
# Install the wheel, and then the last commit, each in a new environment outside the checkout,
# and run the main job there on worker processes. Usage: tests/install.sh PYTHON-WITH-BUILD
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$1" -m build --outdir "$scratch/dist" "$checkout" >/dev/null
"$1" "$checkout/docs/demo.py" "$scratch/calls.csv"

for package in "$scratch"/dist/*.whl "git+file://$checkout"; do
    "$1" -m venv --clear "$scratch/env"
    (
        cd "$scratch"
        env/bin/pip install --quiet --disable-pip-version-check "$package"
        env/bin/distcent nodal-betweenness calls.csv --window 1h --workers 2 >from-events.csv
        env/bin/distcent ingest calls.csv calls.zarr --window 1h --overwrite
        env/bin/distcent nodal-betweenness calls.zarr --workers 2 >from-store.csv
        for ranking in from-events.csv from-store.csv; do
            grep -q '^1,Quinn,' "$ranking"
            [ "$(wc -l <"$ranking")" -eq 42 ]
        done
    )
    echo "passed: $package"
done
