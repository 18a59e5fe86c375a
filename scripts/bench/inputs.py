"""The benchmarks' graphs: R-MAT with 0.5% black, generated once and kept in `bench-data/`."""

from __future__ import annotations

from pathlib import Path

from harness import DATA, GRAPHGEN, measure

from graphgen.engine.native import NativeEngine
from graphgen.graph.build.stages import open_graph
from graphgen.graph.folder import Graph
from graphgen.storage.locations import Location

RESTART, EPSILON, THRESHOLD = 0.15, 1e-4, 0.2


def rmat(vertices: int, edges: int, preset: str = "gtgraph") -> Path:
    """A graph folder with the attributes a0 to a49."""
    folder = DATA / f"rmat-{vertices}-{edges}{'' if preset == 'gtgraph' else f'-{preset}'}"
    if not (folder / "manifest.json").exists():
        sizes = ["--vertices", vertices, "--edges", edges, "--preset", preset]
        measure(
            [
                *GRAPHGEN,
                "generate",
                "rmat",
                folder,
                *sizes,
                "--attribute-count",
                50,
                "--black-fraction",
                0.005,
            ]
        )
    return folder


def opened(folder: Path) -> Graph:
    return open_graph(NativeEngine(), Location.of(folder), Location.of(DATA / "scratch"))
