#!/usr/bin/env bash
# Installs what the checks need, and runs them. Arguments go to pytest.
# With --clusters first, it adds the tests on real servers: a Spark cluster, Spark Connect and S3.
# SPARK=3.5 scripts/test.sh does the same on the other Spark major version.
set -euo pipefail
. "$(dirname "$0")/environment.sh"
selection=(--ignore tests/cluster)
if [ "${1:-}" = --clusters ]; then
  selection=()
  shift
fi
environment test
cd "$ROOT"

python - <<'PYTHON'
from graphgen import GraphgenError
from graphgen.engine.spark.session import check_java
try:
    check_java()
except GraphgenError as error:
    raise SystemExit(f"error: {error}")
PYTHON
ruff check .
ruff format --check .
lint-imports --no-logo
mypy

# Tests connect to nothing, so the jars that they need are fetched here.
python -m graphgen.cluster.jars >/dev/null || echo "Without its jars, the GraphFrames tests cannot run." >&2
spark=$(python -c 'import pyspark; print(pyspark.__version__)')
if [[ $spark == 3.* ]]; then
  export GRAPHGEN_TEST_CONNECT_JAR=$VIRTUAL_ENV/spark-connect_2.12-$spark.jar
  [ -f "$GRAPHGEN_TEST_CONNECT_JAR" ] ||
    mvn -q -B dependency:copy "-Dartifact=org.apache.spark:spark-connect_2.12:$spark" "-DoutputDirectory=$VIRTUAL_ENV"
fi

pytest -q --numprocesses 2 --dist loadgroup ${selection[@]+"${selection[@]}"} "$@"
