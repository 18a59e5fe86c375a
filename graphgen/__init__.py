"""Find the interesting vertices of large graphs, on one machine or with Spark.

The names in `__all__` are the public API. Every module beneath is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from graphgen.errors import GraphgenError, InputError
from graphgen.version import VERSION

if TYPE_CHECKING:
    from graphgen.api.backtest import backtest as backtest
    from graphgen.api.evaluate import evaluate as evaluate
    from graphgen.api.explain import explain as explain
    from graphgen.api.export import export as export
    from graphgen.api.folders import manifest as manifest
    from graphgen.api.folders import read as read
    from graphgen.api.generate import generate as generate
    from graphgen.api.graphframes import to_graphframe as to_graphframe
    from graphgen.api.import_graph import import_graph as import_graph
    from graphgen.api.info import info as info
    from graphgen.api.report import write_report as write_report
    from graphgen.api.run import run as run
    from graphgen.api.score import score as score
    from graphgen.api.trials import trials as trials

# Imported on first use: every Spark worker imports this package, and needs none of these.
_FUNCTIONS = {
    "score": "graphgen.api.score",
    "backtest": "graphgen.api.backtest",
    "explain": "graphgen.api.explain",
    "export": "graphgen.api.export",
    "import_graph": "graphgen.api.import_graph",
    "evaluate": "graphgen.api.evaluate",
    "trials": "graphgen.api.trials",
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
