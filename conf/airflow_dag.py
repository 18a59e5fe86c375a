"""A daily graphgen run for Airflow 3. Set GRAPHGEN_HOME, and copy this file into the DAG folder.

A retry resumes after the last finished step, and clearing a finished date costs seconds.
On a cluster, use `spark-submit jobs/run.py` in place of `graphgen run`, with the same arguments.
"""

import os
from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

HOME = os.environ.get("GRAPHGEN_HOME", "/opt/graphgen")
# The day that has just ended. A run that was triggered may have no logical date, and so no `ds`.
DATE = "{{ ((dag_run.logical_date or dag_run.run_after) - macros.timedelta(days=1)).strftime('%Y-%m-%d') }}"

with DAG(
    dag_id="graphgen",
    schedule="30 5 * * *",
    start_date=datetime(2026, 3, 2, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # each date is compared with the one before, so dates run in order
) as dag:
    BashOperator(
        task_id="run",
        bash_command='.venv/bin/graphgen run conf/pipeline.toml --date "$DATE"',
        cwd=HOME,
        env={"DATE": DATE},
        append_env=True,
        retries=3,
        retry_delay=timedelta(minutes=20),
    )
