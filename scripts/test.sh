#!/usr/bin/env bash
# Installs what the checks need, and runs them. Further arguments go to pytest.
#   scripts/test.sh --fast       the lint, and the short tests that need no JVM, browser or server
#   scripts/test.sh              also longer ones, and those on a local Spark, in Chromium and on a mock of S3
#   scripts/test.sh --clusters   also the slow tests, and real servers: standalone Spark, Connect, YARN and HDFS
# SPARK=3.5 scripts/test.sh does the same on the other Spark major version.
# VERSIONS=lowest scripts/test.sh --fast runs the tests with the lowest version of each dependency that
# pyproject.toml allows, and VERSIONS=newest with the newest. Both leave out the lint.
set -euo pipefail
. "$(dirname "$0")/environment.sh"
fast= clusters=
case "${1:-}" in
  --fast) fast=yes && shift ;;
  --clusters) clusters=yes && shift ;;
esac
[ -z "$clusters" ] || [ "$VERSIONS" = pinned ] || fail "--clusters needs the pinned versions. Unset VERSIONS."
cd "$ROOT"
unset PYTHONDONTWRITEBYTECODE # or each of the tests' hundreds of processes would compile graphgen again
export PIP_COMPILE=false      # and so only the modules that they import need compiling

fetch_jars() { # FOLDER COORDINATES...
  local folder=$VENV/clusters/$1 artifact
  for artifact in "${@:2}"; do
    [ -f "$folder/$(cut -d: -f2,3 <<<"$artifact" | tr : -).jar" ] ||
      mvn -q -B dependency:copy "-Dartifact=$artifact" "-DoutputDirectory=$folder"
  done
}

prepare_spark3() {
  choose_spark 3.5
  environment test
  fetch_jars connect "org.apache.spark:spark-connect_2.12:$(python -c 'import pyspark; print(pyspark.__version__)')"
  fetch_jars connectors io.delta:delta-spark_2.12:3.3.2 io.delta:delta-storage:3.3.2 \
    org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:1.12.0
}

prepare_yarn() {
  SPARK=$SPARK scripts/package.sh "$VENV/clusters/graphgen-environment.tar.gz"
  mvn -q -B -f tests/cluster/hadoop/pom.xml dependency:copy-dependencies "-DoutputDirectory=$VENV/clusters/hadoop"
}

# Installing and checking use one core, so what the clusters need is fetched meanwhile.
if [ -n "$clusters" ]; then
  prepare_yarn &
  fetching=$!
fi
environment test
if [ -n "$clusters" ]; then
  prepare_spark3 &
  preparing=$!
  python -m tests.cluster.save_classes &
  saving=$!
fi

# mypy uses one core, so the rest goes on meanwhile. A failure of any is the script's, once all have ended.
checking_types=
if [ "$VERSIONS" = pinned ]; then
  ruff check .
  ruff format --check .
  lint-imports --no-logo
  mypy &
  checking_types=$!
fi
status=0

run_tests() {
  pytest -q --numprocesses 2 --dist loadgroup "$@" || status=$?
}

finish() {
  [ -z "$checking_types" ] || wait "$checking_types" || status=$?
  exit "$status"
}

if [ -n "$fast" ]; then
  run_tests --ignore tests/cluster -m "not (spark or browser or server or medium or slow)" "$@"
  finish
fi

python - <<'PYTHON'
from graphgen import GraphgenError
from graphgen.engine.spark.session import check_java
try:
    check_java()
except GraphgenError as error:
    raise SystemExit(f"error: {error}")
PYTHON
# Tests connect to nothing, so the jars that they need are fetched here.
python -m graphgen.cluster.jars >/dev/null || echo "Without its jars, the GraphFrames tests cannot run." >&2
if [ -z "$clusters" ]; then
  run_tests --ignore tests/cluster -m "not slow" "$@"
  finish
fi

wait "$fetching"
wait "$saving"
if [ "$SPARK" = 3.5 ]; then
  wait "$preparing"
  run_tests "$@"
  finish
fi

# Delta and Iceberg have no connector for the pinned Spark 4, so Spark 3.5 runs their tests, and a few more.
run_tests --ignore tests/cluster/test_connectors.py "$@"
wait "$preparing"
if [ $# -eq 0 ]; then
  prepare_spark3
  prepare_yarn
  run_tests tests/cluster/test_connectors.py tests/cluster/test_connect.py tests/cluster/test_small_heap.py \
    tests/cluster/test_direct_exchange.py::test_every_method_gives_the_laptops_rows_on_the_executors_that_are_there \
    'tests/cluster/test_yarn.py::test_score[partitioned]' tests/engine/test_spark.py tests/storage/test_s3.py
fi
finish
