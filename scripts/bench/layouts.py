"""The times by which `--layout auto` chooses on a cluster, against those measured here.

    python scripts/bench/layouts.py

16 attributes of 8M edges on Spark, with blocks in its shuffle as on a cluster, and an empty host cache.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace

from harness import show
from inputs import THRESHOLD, opened, rmat

from graphgen.engine.resources import machine_resources
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.signals import choose_signals
from jobs import AS_ON_A_CLUSTER, SIXTEEN, SPARK, score, scratch

if __name__ == "__main__":
    folder = rmat(2_000_000, 8_000_000)
    graph, params = (
        opened(folder),
        ScoreParams.of(attribute=SIXTEEN[1::2], threshold=THRESHOLD, method="exact"),
    )
    as_a_cluster = replace(machine_resources(), local=False)
    reason = make_plan(graph.index, choose_signals(graph, params), params, as_a_cluster).notes[0]
    rows = []
    for predicted, layout in re.findall(r"([\d,]+) s (replicated|partitioned)", reason):
        with scratch() as work:
            flags = *SIXTEEN, *SPARK, "--method", "exact", "--layout", layout
            run = score(work / "out", folder, *flags, env=AS_ON_A_CLUSTER)
        rows.append([layout, predicted, json.loads(run.stdout)["timings"]["solving"]])
    show("Solving 16 attributes of 8M edges", ["layout", "predicted, s", "measured, s"], rows)
