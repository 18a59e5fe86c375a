#!/usr/bin/env bash
# Generates a graph with planted attributes, scores it natively, and writes a report. That needs no Java.
# Where there is Java, it scores the graph again through spark-submit, and checks that the rows are equal.
# Usage: scripts/demo.sh [FOLDER]
set -euo pipefail
. "$(dirname "$0")/environment.sh"
environment

out=${1:-demo-output}
job=(--leads 100 --threshold 0.3 --regions --overwrite)

echo "== Generating a graph with three planted attributes"
graphgen generate rmat "$out/graph" --engine native --vertices 100000 --edges 400000 \
  --attribute-count 3 --black-fraction 0.01 --skew 50 --overwrite

echo
echo "== Scoring it on this machine's cores"
graphgen score "$out/graph" "$out/scores" --engine native "${job[@]}"
report=$(graphgen report "$out/scores" --engine native --overwrite)
echo "Report: $report"

echo
echo "== The same job through spark-submit"
if ! no_java=$(
  python - 2>&1 <<'PYTHON'
from graphgen import GraphgenError
from graphgen.engine.spark.session import check_java

try:
    check_java()
except GraphgenError as error:
    raise SystemExit(str(error))
PYTHON
); then
  echo "Skipped: $no_java"
  exit 0
fi

log=$out/spark-submit.log
if ! SPARK_LOCAL_IP=127.0.0.1 spark-submit --master 'local[*]' --conf spark.ui.enabled=false \
  "$ROOT/jobs/score.py" "$out/graph" "$out/scores-spark" "${job[@]}" >"$log" 2>&1; then
  tail -n 20 "$log" >&2
  fail "spark-submit failed. Its whole log is $log."
fi
python "$ROOT/scripts/same_rows.py" "$out/scores" "$out/scores-spark"
