#!/usr/bin/env bash
# Packs graphgen and its dependencies for `spark-submit --archives ARCHIVE#environment`.
# Run it on the executors' operating system and Python version. pyspark is left to the cluster.
# Usage: [EXTRAS=delta,iceberg] scripts/package.sh [ARCHIVE]
set -euo pipefail
. "$(dirname "$0")/environment.sh"

archive=${1:-$ROOT/dist/graphgen-environment.tar.gz}
python=$(find_python) || exit 1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m venv "$work/tools"
mkdir -p "$work/environment/bin" "$(dirname "$archive")"
dependencies=$("$python" - "$ROOT/pyproject.toml" "${EXTRAS:-}" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
names = project["dependencies"]
for extra in filter(None, sys.argv[2].split(",")):
    if extra not in ("delta", "iceberg"):
        sys.exit(f"error: EXTRAS has {extra}. Use delta, iceberg or both.")
    names += project["optional-dependencies"][extra]
print(*(name for name in names if not name.startswith("pyspark")), sep="\n")
PYTHON
)
pins >"$work/pins.txt"
echo "$dependencies" >"$work/requirements.txt"
install=("$work/tools/bin/python" -m pip install --quiet --disable-pip-version-check --compile --target "$work/environment/lib")
"${install[@]}" --constraint "$work/pins.txt" --requirement "$work/requirements.txt"
# From a copy: setuptools leaves a build folder, and would pack what an older build left in it.
mkdir "$work/source"
tar -c -C "$ROOT" --exclude __pycache__ pyproject.toml README.md graphgen | tar -x -C "$work/source"
"${install[@]}" --no-deps --upgrade "$work/source"

# Python reads no .pth file on PYTHONPATH, and it is by one that setuptools gives pyspark 3.5 its distutils.
if [ -f "$work/environment/lib/distutils-precedence.pth" ]; then
  echo 'import os, site; site.addsitedir(os.path.dirname(__file__))' >"$work/environment/lib/sitecustomize.py"
fi

# A launcher in place of a virtual environment, which would hold this machine's paths.
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
cat >"$work/environment/bin/python" <<LAUNCHER
#!/bin/sh
export PYTHONPATH="\${PYTHONPATH:+\$PYTHONPATH:}\$(cd "\$(dirname "\$0")/../lib" && pwd)"
exec "\${GRAPHGEN_PYTHON:-python$version}" "\$@"
LAUNCHER
chmod +x "$work/environment/bin/python"

tar -c -C "$work/environment" bin lib | gzip --fast >"$archive"
echo "Wrote $archive. The executors need python$version."
