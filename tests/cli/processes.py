"""Commands in a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
_OF_SPARK = ("JAVA_HOME", "SPARK_HOME", "SPARK_REMOTE", "PYSPARK_GATEWAY_PORT")


def without_java(**variables):
    """An environment in which no program can be found by name."""
    kept = {name: value for name, value in os.environ.items() if name not in _OF_SPARK}
    return kept | {"PATH": "", "PYTHONPATH": str(ROOT)} | variables


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=without_java(**variables), capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done
