#!/usr/bin/env bash
# Installs the last commit as a wheel and from a git URL, each into a clean environment, and runs
# the command outside the checkout. It downloads the dependencies, so it is not part of the suite.
set -euo pipefail
python=$("${1:-python3}" -c 'import sys; print(sys.executable)')
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

for source in wheel git; do
    "$python" -m venv "$source"
    target="git+file://$checkout"
    if [ "$source" = wheel ]; then
        "$source/bin/pip" wheel --quiet --no-deps --wheel-dir dist "$target"
        target=$(echo dist/*.whl)
    fi
    "$source/bin/pip" install --quiet "$target"
    "$source/bin/qfpde" chain --output "$source.csv" --report "$source.html" >/dev/null
    test -s "$source.csv" -a -s "$source.html"
    ls "$source"/lib/*/site-packages/{qfpde,market}/py.typed >/dev/null
    echo "$source: ok on $("$python" --version)"
done
