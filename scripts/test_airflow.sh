#!/usr/bin/env bash
# Has real Airflow load conf/airflow_dag.py and run it, with a logical date and without one.
# It is not part of CI, since Airflow is large. It starts no server.
set -euo pipefail
. "$(dirname "$0")/environment.sh"
environment test
airflow=$ROOT/.venv-airflow
[ -x "$airflow/bin/airflow" ] || { python -m venv "$airflow" && "$airflow/bin/pip" install --quiet apache-airflow==3.3.2; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/dags"
cp -R "$ROOT/conf" "$work"
cp "$ROOT/conf/airflow_dag.py" "$work/dags"
ln -s "$VENV" "$work/.venv"
export GRAPHGEN_HOME=$work AIRFLOW_HOME=$work AIRFLOW__CORE__LOAD_EXAMPLES=false
"$airflow/bin/airflow" db migrate >/dev/null
cd "$work/dags"
"$airflow/bin/python" - <<'PYTHON'
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow_dag import dag

dag.get_task("run").retries = 0
for logical_date in (datetime(2026, 3, 3, 5, 30, tzinfo=UTC), None):
    run = dag.test(logical_date=logical_date)
    day = ((logical_date or run.run_after) - timedelta(days=1)).date()
    assert (run.state, run.logical_date) == ("success", logical_date), run
    assert Path(f"../demo-output/pipeline/date={day}/manifest.json").exists(), day
    print(f"Airflow published {day}, with the logical date {logical_date}.")
PYTHON
