"""Generators: the kernels against NetworKit on one core, the whole job, planting, raw runs and communities.

python scripts/bench/generators.py [kernels] [job] [skew] [raw] [communities] [--scale 0.01]

`job` leaves its graph in the benchmarks' data folder, where the scoring benchmarks use it.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pyarrow.parquet as pq
from harness import DATA, GB, GRAPHGEN, Measured, best_of, measure, show

import graphgen
from graphgen.generators.blueprint import batches, public_ids
from graphgen.generators.generator import design
from graphgen.generators.params import GenerateParams
from jobs import in_turn


def draw_all(**values) -> int:
    """What one task does for a raw graph, short of writing it: ids are scrambled too."""
    params = GenerateParams.of(raw=True, **values)
    blueprint, rows = design(params), 0
    for batch in batches(0, blueprint.draws.total):
        src, _ = [public_ids(params, blueprint, end) for end in blueprint.draws.edges(*batch)]
        rows += len(src)
    return rows


def kernels(scale: float) -> None:
    import networkit
    from networkit import generators

    networkit.setNumberOfThreads(1)
    levels = round(2**21 * scale - 1).bit_length()
    vertices = 2**levels
    weights = generators.PowerlawDegreeSequence(4, round((10 * vertices) ** 0.4), -2.5).run()
    degrees = weights.getDegreeSequence(vertices)
    peers = {
        "rmat": [generators.RmatGenerator(levels, 4, 0.45, 0.15, 0.15, 0.25)],
        "pa": [generators.BarabasiAlbertGenerator(4, vertices, sequential=way) for way in (True, False)],
        "powerlaw": [generators.ChungLuGenerator(degrees)],
    }
    rows = []
    for model, ways in peers.items():
        ours, edges = best_of(4, lambda model=model: draw_all(model=model, vertices=vertices))
        theirs, peer_edges = min(best_of(2, lambda way=way: way.generate().numberOfEdges()) for way in ways)
        each, peer_each = ours / edges * 1e9, theirs / peer_edges * 1e9
        rows.append([model, f"{edges:,}", each, peer_each, peer_each / each])
    title = f"One core, {vertices:,} vertices. NetworKit {networkit.__version__} also builds its graph"
    show(title, ["model", "edges", "graphgen, ns an edge", "NetworKit, ns an edge", "ratio"], rows)


def run(name: str, vertices: int, edges: int, *flags: object) -> list[object]:
    sizes = ["--vertices", vertices, "--edges", edges]
    found = measure([*GRAPHGEN, "generate", "rmat", DATA / name, *sizes, *flags, "--overwrite", "--json"])
    manifest = json.loads(found.stdout)
    if manifest["counts"]["edges"] != edges:
        raise RuntimeError(f"asked for {edges} edges, and got {manifest['counts']['edges']}")
    phases = ", ".join(f"{phase} {seconds:.1f}" for phase, seconds in manifest["timings"].items())
    return [f"{vertices:,}", f"{edges:,}", found.seconds, found.total / GB, phases]


HEADERS = ["vertices", "edges", "seconds", "peak GB", "phases, seconds"]


def job(scale: float) -> None:
    vertices, edges = round(10_000_000 * scale), round(40_000_000 * scale)
    row = run(f"rmat-{vertices}-{edges}", vertices, edges, "--attribute-count", 50, "--black-fraction", 0.005)
    show("The whole job: distinct edges, 50 attributes, tables and index", HEADERS, [row])


def skew(scale: float) -> None:
    """Plants on the graph that `job` left: with room for all of it, and with 512 MB for two workers."""
    graph, out = DATA / f"rmat-{round(10_000_000 * scale)}-{round(40_000_000 * scale)}", DATA / "skewed"
    planting = ["--attribute-count", 50, "--black-fraction", 0.005, "--skew", 50]
    submit = [Path(sys.executable).with_name("spark-submit"), "--master", "local[2]", "--conf"]
    job_file = Path(__file__).resolve().parents[2] / "jobs" / "generate.py"
    environment = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    environment["SPARK_HOME"] = str(Path(find_spec("pyspark").origin).parent)
    rows, tables = [], []
    try:
        for memory in ("8g", "512m"):
            command = [*submit, f"spark.executor.memoryOverhead={memory}", job_file, "attributes", out]
            found = measure([*command, "--graph", graph, *planting, "--overwrite"], environment)
            rows.append(
                [
                    memory,
                    found.seconds,
                    found.peaks["worker"] / GB,
                    graphgen.manifest(out)["planted"]["scattered"],
                ]
            )
            tables.append(pq.read_table(out / "attributes"))
    finally:
        shutil.rmtree(out, ignore_errors=True)
    if not tables[0].equals(tables[1]):
        raise RuntimeError("the two layouts planted different vertices")
    show(
        f"Planting {tables[0].num_rows:,} black vertices with skew 50",
        ["workers' memory", "seconds", "a worker's peak GB", "scattered"],
        rows,
    )


def raw(scale: float) -> None:
    try:
        rows = [run("raw", edges // 4, edges, "--raw") for edges in (round(4e7 * scale), round(4e8 * scale))]
    finally:
        shutil.rmtree(DATA / "raw", ignore_errors=True)
    show(f"Raw runs: ten times the edges take {rows[1][2] / rows[0][2]:.1f} times as long", HEADERS, rows)


LFR = """
import json, sys, time
import networkit

law = json.loads(sys.argv[1])
began = time.perf_counter()
model = networkit.generators.LFRGenerator(law["vertices"])
degrees = networkit.generators.PowerlawDegreeSequence(law["min_degree"], law["max_degree"], -law["exponent"])
model.setDegreeSequence(degrees.run().getDegreeSequence(law["vertices"]))
sizes = law["min_community"], law["max_community"], -law["community_exponent"]
model.generatePowerlawCommunitySizeSequence(*sizes)
model.setMu(law["mixing"])
edges = model.generate().numberOfEdges()
print(json.dumps({"edges": edges, "seconds": time.perf_counter() - began}))
"""


def communities(scale: float) -> None:
    """Against NetworKit's LFR with the same laws, on all cores. That builds its graph, and writes nothing."""
    vertices = round(1_000_000 * scale)
    out = DATA / "communities"

    def ours(size: int, *flags: str, gigabytes: str = "") -> Measured:
        command = [
            *GRAPHGEN,
            "generate",
            "communities",
            out,
            "--vertices",
            size,
            *flags,
            "--overwrite",
            "--json",
        ]
        return measure(command, {"GRAPHGEN_MEMORY_GB": gigabytes})

    try:
        law = json.dumps(json.loads(ours(vertices).stdout)["parameters"])
        runs = in_turn(
            {
                "tables and index": lambda: ours(vertices),
                "`--raw`": lambda: ours(vertices, "--raw"),
                "NetworKit's LFR": lambda: measure([sys.executable, "-c", LFR, law]),
            }
        )
        larger = {
            "`--raw`": ours(10 * vertices, "--raw"),
            "tables and index, 1 GB allowed": ours(10 * vertices, gigabytes="1"),
        }
    finally:
        shutil.rmtree(out, ignore_errors=True)
    peer = runs["NetworKit's LFR"]
    alone = json.loads(peer.stdout)["seconds"]

    def row(name: str, run: Measured) -> list[object]:
        printed = json.loads(run.stdout)
        return [name, f"{printed.get('counts', printed)['edges']:,}", run.seconds, run.total / GB]

    rows = [[*row(name, run), peer.seconds / run.seconds] for name, run in runs.items()]
    title = f"Whole commands for {vertices:,} vertices. Without its start, NetworKit takes {alone:.1f} s"
    show(title, ["command", "edges", "seconds", "peak GB", "times as fast"], rows)
    show(
        "Ten times the vertices",
        ["command", "edges", "seconds", "peak GB"],
        [row(*each) for each in larger.items()],
    )


if __name__ == "__main__":
    parts = {"kernels": kernels, "job": job, "skew": skew, "raw": raw, "communities": communities}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for part in arguments.parts or parts:
        parts[part](arguments.scale)
