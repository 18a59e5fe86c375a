"""Find the interesting vertices of large graphs, on one machine or with Spark.

The names in `__all__` are the public API. Every module beneath is internal. Editors and type checkers read
the signatures from `__init__.pyi`, which `scripts/write_stub.py` writes.
"""

from __future__ import annotations

import importlib
from typing import Any

from graphgen import forks  # noqa: F401 (it must be there before any fork)
from graphgen.errors import GraphgenError, InputError
from graphgen.version import VERSION

# Imported on first use: every Spark worker imports this package, and needs none of these.
_FUNCTIONS = {
    "score": "graphgen.api.score",
    "backtest": "graphgen.api.backtest",
    "features": "graphgen.api.features",
    "explain": "graphgen.api.explain",
    "export": "graphgen.api.export",
    "import_graph": "graphgen.api.import_graph",
    "evaluate": "graphgen.api.evaluate",
    "trials": "graphgen.api.trials",
    "study": "graphgen.api.study",
    "to_graphframe": "graphgen.api.graphframes",
    "generate": "graphgen.api.generate",
    "info": "graphgen.api.info",
    "run": "graphgen.api.run",
    "write_report": "graphgen.api.report",
    "read": "graphgen.api.folders",
    "manifest": "graphgen.api.folders",
}

__version__ = VERSION
__all__ = ["GraphgenError", "InputError", *_FUNCTIONS]


def __getattr__(name: str) -> Any:
    if name not in _FUNCTIONS:
        raise AttributeError(f"module 'graphgen' has no attribute '{name}'")
    return getattr(importlib.import_module(_FUNCTIONS[name]), name)


def __dir__() -> list[str]:
    return __all__
