"""Spark's Python daemon, run on the installed pyspark instead of its zipped copy.

Spark puts archives first on a worker's path. Python cannot keep compiled code for an archive, and
reads its directory again before every task, which together cost seconds of a short run.
"""

from __future__ import annotations

import importlib
import sys
from pathlib import Path


def without_own_archives(path: list[str]) -> list[str]:
    """Return `path` without the archives inside a pyspark package that is itself on `path`."""
    packages = [Path(entry, "pyspark") for entry in path if Path(entry, "pyspark", "daemon.py").is_file()]
    return [
        entry for entry in path if not any(Path(entry).is_relative_to(package) for package in packages[:1])
    ]


if __name__ == "__main__":
    sys.path[:] = without_own_archives(sys.path)
    sys.path_importer_cache.clear()
    importlib.import_module("pyspark.daemon").manager()
