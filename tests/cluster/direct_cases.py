"""Running the cases of `direct_job.py`, and checking how each has ended."""

import json
from pathlib import Path

from tests.cluster.servers import flags
from tests.scoring.support import Scored
from tests.support import assert_same_tables

SWEEPS = {
    "method": "exact",
    "threshold": 0.2,
    "restart": 0.5,
    "epsilon": 0.001,
    "layout": "partitioned",
    "shards": 4,
}
TIMEOUT = 8  # seconds, in place of 60
_MOST_SECONDS = 180  # which is no measure of speed: Spark alone would wait for ten minutes, or for ever
IMPATIENT = {"spark.graphgen.timeout": str(TIMEOUT)}


class Cases:
    """All the cases, run in one application. Each scores the graph with its `options`, by default SWEEPS."""

    def __init__(self, submit, graph, folder, cases, *arguments, **variables):
        self._graph, self._folder = graph, folder
        self._options = {name: case.get("options", SWEEPS) for name, case in cases.items()}
        for name, case in cases.items():
            case["command"] = ["score", str(graph.folder), str(folder / name), *flags(self._options[name])]
        submit(*arguments, Path(__file__).with_name("direct_job.py"), folder, json.dumps(cases), **variables)
        self._report = json.loads((folder / "report.json").read_text())

    def with_right_rows(self, name, exchange="direct"):
        found = self._ended(name, 0)
        assert_same_tables(self._folder / name, Scored(self._graph, **self._options[name]).folder)
        assert json.loads((self._folder / name / "manifest.json").read_text())["exchange"] == exchange
        return found

    def with_one_message(self, name):
        """Gives the case, with only the error as what it has `said`."""
        found = self._ended(name, 1)
        [error] = [line for line in found["said"].splitlines() if line.startswith("error: ")]
        assert "Traceback" not in found["said"] and not (self._folder / name).exists()
        return found | {"said": error}

    def _ended(self, name, code):
        found = self._report[name]
        assert found["code"] == code, found["said"]
        assert not found["still_open"] and found["seconds"] < _MOST_SECONDS
        assert not list(self._folder.glob(f".{name}*"))  # its work folder
        return found
