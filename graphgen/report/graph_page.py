"""What the report of a graph folder shows: its hubs, components, degree distribution and its attributes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from graphgen.engine.base import Engine
from graphgen.graph.build.stages import open_graph
from graphgen.graph.overview import BYTES_PER_VERTEX, degree_distribution, overview
from graphgen.report.charts import Curve, chart
from graphgen.report.labels import VertexLabels
from graphgen.scoring.plan import size_text
from graphgen.storage.locations import Location

MAX_ATTRIBUTES = 100


def _curves(distribution: dict[str, Any]) -> tuple[list[Curve], list[Curve]]:
    """Vertices of each degree, and of at least each degree. Degree 0 has no place on a log axis."""
    degrees, widths, counts = (np.array(distribution[key]) for key in ("degrees", "widths", "counts"))
    linked = degrees > 0
    at_least = np.cumsum(counts[::-1])[::-1] / counts.sum()

    def points(values: np.ndarray) -> list[tuple[float, float]]:
        return list(zip(degrees[linked].tolist(), values[linked].tolist(), strict=True))

    density = [Curve("", points(counts / widths), style="o")]
    tail = [Curve("", points(at_least), style="o")]
    if (exponent := distribution["exponent"]) is not None:
        least = distribution["fit_from"] - 0.5
        most = distribution["max"] + 0.5
        along = np.geomspace(distribution["fit_from"], distribution["max"], 60)
        power = 1 - exponent
        law = ((along - 0.5) ** power - most**power) / (least**power - most**power)
        shares = law * distribution["fit_vertices"] / counts.sum()
        seen = shares >= at_least[-1] / 2
        label = f"power law with exponent {exponent:.2f}, fitted from degree {distribution['fit_from']:,}"
        tail.append(
            Curve(label, list(zip(along[seen].tolist(), shares[seen].tolist(), strict=True)), style="--")
        )
    return density, tail


def content(
    engine: Engine, folder: Location, scratch: Location, find_names: Callable[[VertexLabels], None]
) -> dict[str, Any]:
    graph = open_graph(engine, folder, scratch)
    distribution = degree_distribution(engine, graph)
    kind = distribution["kind"]
    density, tail = _curves(distribution)
    charts = [
        chart(f"Vertices by {kind}", density, kind, f"vertices per {kind}", "xy"),
        chart(f"Vertices of at least each {kind}", tail, kind, "share of vertices", "xy", share=True),
    ]
    found = overview(engine, graph.index)
    labels = VertexLabels()
    for hub in found.hubs if found else ():
        labels.place(hub.id)
    find_names(labels)
    return {
        "overview": found,
        "overview_bytes": size_text(BYTES_PER_VERTEX * graph.index.vertex_count),
        "directed": graph.index.directed,
        "labels": labels,
        "counts": graph.counts,  # a raw graph is counted only now
        "charts": [each for each in charts if each],
        "degrees": distribution,
        "attributes": sorted(graph.attributes.values(), key=lambda each: -each.black)[:MAX_ATTRIBUTES],
    }
