# shellcheck shell=bash
# Sourced by the other scripts: `environment EXTRAS` makes a virtual environment and activates it.
# SPARK=3.5 picks the other Spark major version, in an environment of its own.
# VERSIONS=lowest or VERSIONS=newest replaces the pinned versions, also in an environment of its own.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
  echo "error: $*" >&2
  exit 1
}

find_python() {
  for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  fail "graphgen needs Python 3.11 or newer. Install it, or set PYTHON to it."
}

choose_spark() {
  case "$1" in
    4) SPARK=4 VENV=$ROOT/.venv OVERRIDES=/dev/null ;;
    3 | 3.5) SPARK=3.5 VENV=$ROOT/.venv-spark3 OVERRIDES=$ROOT/conf/constraints-spark3.txt ;;
    *) fail "SPARK is $1. Use 4 or 3.5." ;;
  esac
}
choose_spark "${SPARK:-4}"

case "${VERSIONS:=pinned}" in
  pinned) ;;
  lowest) VENV=$ROOT/.venv-lowest PYTHON=${PYTHON:-python3.11} ;;
  newest) VENV=$ROOT/.venv-newest ;;
  *) fail "VERSIONS is $VERSIONS. Use pinned, lowest or newest." ;;
esac

# The versions to install. Of the pinned ones, the first line that names a package counts. The lowest are the
# bounds in pyproject.toml, but for those that hold only on some systems.
pins() {
  case "$VERSIONS" in
    pinned) awk -F== '!seen[$1]++' "$OVERRIDES" "$ROOT/conf/constraints.txt" ;;
    lowest) sed -nE '/^\[project]/,$ s/.*"([a-z0-9-]+)>=([0-9.]+)[",].*/\1==\2/p' "$ROOT/pyproject.toml" ;;
  esac
}

# uv takes a third of pip's time, but does not read pip's settings. So pip stays where they name an index.
install_packages() {
  local pip=(python -m pip install --quiet --disable-pip-version-check) settings
  settings=$(python -m pip config list)
  if [[ $settings != *index* ]] && "${pip[@]}" --constraint "$VENV/pins.txt" uv; then
    python -m uv pip install --quiet --python "$VENV/bin/python" "$@" && return
  fi
  "${pip[@]}" "$@"
}

environment() {
  local extras=${1:+[$1]} python stamp
  if [ ! -f "$VENV/bin/activate" ]; then
    python=$(find_python) || exit 1
    "$python" -m venv "$VENV" || fail "cannot make a virtual environment. On Debian: apt install python3-venv."
  fi
  # shellcheck disable=SC1091
  . "$VENV/bin/activate"
  stamp=$VENV/.installed-$({ echo "$ROOT $extras" && pins && cat "$ROOT/pyproject.toml"; } | cksum | cut -d' ' -f1)
  if [ ! -f "$stamp" ]; then
    echo "Installing into $VENV, which takes a few minutes the first time" >&2
    pins >"$VENV/pins.txt"
    install_packages --constraint "$VENV/pins.txt" --editable "$ROOT$extras"
    touch "$stamp"
  fi
  # The environment's own Spark, whatever else the machine has.
  unset SPARK_HOME
  export PYSPARK_PYTHON=$VENV/bin/python
}
