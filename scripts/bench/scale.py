"""Graph500 on one machine: generate it, and score it from its Parquet tables to 100 leads with reasons.

    python scripts/bench/scale.py [24 26]

Scale s has 2^s vertices and 16 edges for each. Times are of whole commands, each with an empty host cache.
Peak disk is all that a command makes: its output, its work folder and its host cache. The leads are checked
against the Parquet tables by code that shares nothing with graphgen.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import pyarrow.parquet as pq
from harness import DATA, GB, GRAPHGEN, Measured, measure, show
from scipy import sparse

from graphgen.engine.resources import machine_cores, machine_resources

EDGES_PER_VERTEX = 16
LEADS = 100
RESTART = 0.15
LEAST_FREE = 12 * GB
DISK_PER_EDGE = 2.5 * 15  # the most that a command may take, where a finished graph has 15 bytes an edge
WARMING_SCALE = 16
SAMPLE_SECONDS = 0.25
SCANS = 3  # of the edges, for the check
LEAST_VISITS = 0.01  # by the leads' walks, for the check to read a vertex's edges
MOST_GAP = 0.05  # what the unread vertices may add to a score. They score about 0.01, the share of black ones
STEPS = 100  # of the check's iterations, which leave 0.85¹⁰⁰ < 1e-7


class DiskIsLowError(Exception):
    """A command was stopped before it filled the disk."""


class Command(NamedTuple):
    measured: Measured
    disk: int  # the peak, in bytes
    timings: dict[str, float]


class Verdict(NamedTuple):
    """What the check of the leads has found."""

    wrong: list[str]
    gap: float  # the most by which a score exceeds what the edges around its lead prove


class Run(NamedTuple):
    """Both commands at one scale."""

    scale: int
    graph_bytes: int
    commands: dict[str, Command]
    layout: str
    verdict: Verdict


def allocated(folder: Path | str) -> int:
    """The bytes that the files in a folder take on the disk. They may come and go meanwhile."""
    total = 0
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                total += allocated(entry.path) if entry.is_dir() else 512 * entry.stat().st_blocks
    return total


def run_command(folder: Path, words: Sequence[object]) -> Command:
    """Run graphgen, which must write only into the new `folder`. Raises DiskIsLowError."""
    folder.mkdir()
    peak = 0
    has_ended = threading.Event()
    is_low = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not has_ended.wait(SAMPLE_SECONDS):
            peak = max(peak, allocated(folder))
            if shutil.disk_usage(folder).free < LEAST_FREE + GB:  # it may write more before it stops
                is_low.set()
                for child in psutil.Process().children():
                    with contextlib.suppress(psutil.Error):
                        child.kill()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        environment = {"GRAPHGEN_CACHE_DIR": str(folder), "TMPDIR": str(folder)}
        measured = measure([*GRAPHGEN, *words, "--engine", "native", "--quiet", "--json"], environment)
    except RuntimeError:
        if is_low.is_set():
            raise DiskIsLowError from None
        raise
    finally:
        has_ended.set()
        watcher.join()
    return Command(measured, max(peak, allocated(folder)), json.loads(measured.stdout)["timings"])


def run_scale(scale: int, flags: Sequence[str] = ()) -> Run:
    """Generate, score and check in a folder that is then removed. Raises DiskIsLowError."""
    vertices = 1 << scale
    with tempfile.TemporaryDirectory(prefix=f"scale-{scale}-", dir=DATA) as name:
        graph = Path(name, "generate", "graph")
        result = Path(name, "score", "result")
        size = ["--vertices", vertices, "--edges", EDGES_PER_VERTEX * vertices]
        generate = ["generate", "rmat", graph, "--preset", "graph500", *size, "--attribute-count", 1]
        commands = {"generate": run_command(graph.parent, generate)}
        graph_bytes = allocated(graph)
        shutil.rmtree(graph / "index")
        score = ["score", graph / "edges", result, "--attributes", graph / "attributes", "--leads", LEADS]
        commands["score"] = run_command(result.parent, [*score, *flags])
        manifest = json.loads(commands["score"].measured.stdout)
        if manifest["graph"]["counts"]["edges"] != EDGES_PER_VERTEX * vertices:
            raise AssertionError("score did not find all the edges")
        return Run(scale, graph_bytes, commands, manifest["layout"], check_leads(graph, result, vertices))


def edges_at(graph: Path, is_wanted: np.ndarray) -> np.ndarray:
    """Scan the table `edges` for those of some vertices. Returns two rows: the vertex, and its neighbour."""

    def scan(part: Path) -> list[np.ndarray]:
        found = []
        for batch in pq.ParquetFile(part).iter_batches(1 << 17, use_threads=False):
            src, dst = batch["src"].to_numpy(), batch["dst"].to_numpy()
            for own, other in ((src, dst), (dst, src)):
                rows = np.flatnonzero(is_wanted.take(own))
                found.append(np.stack([own[rows], other[rows]]))
        return found

    with ThreadPoolExecutor(machine_cores()) as pool:
        parts = pool.map(scan, sorted((graph / "edges").glob("*.parquet")))
        return np.hstack([each for found in parts for each in found])


def score_bounds(edges: np.ndarray, leads: np.ndarray, is_black: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bound the leads' scores from all the edges of some vertices, by iterating the score equation.

    The neighbours of any other vertex count as scoring 0 for the lower bound, and 1 for the upper. Returns
    the bounds as two columns, and those other vertices that the leads' walks often visit.
    """
    read, own, degrees = np.unique(edges[0], return_inverse=True, return_counts=True)
    places = np.full(len(is_black), -1, np.int32)
    places[read] = np.arange(len(read))
    other = places[edges[1]]
    inside = other >= 0
    chances = (1 - RESTART) / degrees[own]
    onward = sparse.csr_array((chances[inside], (own[inside], other[inside])), shape=(len(read), len(read)))
    own, unread, chances = own[~inside], edges[1, ~inside], chances[~inside]
    least = RESTART * (is_black[read] + np.bincount(own, chances * is_black[unread], len(read)))
    given = np.column_stack([least, least + (1 - RESTART) * np.bincount(own, chances, len(read))])
    starts = np.isin(read, leads).astype(float)
    bounds = np.tile([0.0, 1.0], (len(read), 1))
    visits = starts
    for _ in range(STEPS):
        bounds = given + onward @ bounds
        visits = starts + onward.T @ visits
    return bounds[places[leads]], np.flatnonzero(np.bincount(unread, chances * visits[own]) >= LEAST_VISITS)


def check_leads(graph: Path, result: Path, vertices: int) -> Verdict:
    """Check the leads' edges, scores and reasons, from the edges within a few steps of them."""
    leads = pq.read_table(result / "leads").sort_by("rank")
    ids, scores, lower, upper = (leads[name].to_numpy() for name in ("id", "score", "lower", "upper"))
    is_black = np.zeros(vertices, bool)
    is_black[pq.read_table(graph / "attributes")["id"].to_numpy()] = True
    edges = np.empty((2, 0), np.int64)
    wanted = ids
    for _ in range(SCANS):
        is_wanted = np.zeros(vertices, bool)
        is_wanted[wanted] = True
        edges = np.hstack([edges, edges_at(graph, is_wanted)])
        bounds, wanted = score_bounds(edges, ids, is_black)
        if not len(wanted):
            break
    of_leads = edges[:, np.isin(edges[0], ids)]
    neighbors = [of_leads[1, of_leads[0] == lead] for lead in ids]
    reasons = pq.read_table(result / "reasons")
    explained, sources, shares = (reasons[name].to_numpy() for name in ("id", "source", "contribution"))
    gap = max(0.0, float((scores - bounds[:, 0]).max()))
    checks = {
        "count": len(set(ids)) == LEADS and not is_black[ids].any(),
        "order": (np.diff(scores) <= 0).all(),
        "degrees": leads["degree"].to_pylist() == [len(each) for each in neighbors],
        "black neighbours": leads["black_neighbors"].to_pylist()
        == [is_black[each].sum() for each in neighbors],
        "scores": ((lower <= bounds[:, 1]) & (bounds[:, 0] <= upper)).all() and gap <= MOST_GAP,
        "reasons": set(explained) == set(ids) and is_black[sources].all(),
        "contributions": ([shares[explained == lead].sum() for lead in ids] <= bounds[:, 1] + 1e-3).all(),
    }
    return Verdict([name for name, holds in checks.items() if not holds], gap)


def largest_that_fits(scale: int, least: int) -> Run | None:
    """Run this scale, or else the next smaller one for which the disk has room, down to `least`."""
    for tried in range(scale, least - 1, -1):
        free = shutil.disk_usage(DATA).free
        needed = DISK_PER_EDGE * (EDGES_PER_VERTEX << tried) + LEAST_FREE
        if free < needed:
            print(f"Scale {tried} is left out: it needs {needed / GB:.0f} GB free, not {free / GB:.0f}.")
            continue
        try:
            return run_scale(tried)
        except DiskIsLowError:
            print(f"Scale {tried} was stopped, to leave {LEAST_FREE / GB:.0f} GB of the disk free.")
    return None


def report(runs: Sequence[Run]) -> None:
    planned = machine_resources().memory / GB
    rows: list[list[Any]] = []
    for run in runs:
        for name, (measured, disk, _) in run.commands.items():
            ratio = measured.seconds / runs[0].commands[name].measured.seconds
            memory = max(measured.total, *measured.peaks.values(), 0) / GB
            sizes = [run.graph_bytes / GB, disk / GB, disk / run.graph_bytes]
            rows.append([run.scale, f"`{name}`", measured.seconds, ratio, memory, planned, *sizes])
    headers = ["Scale", "Command", "Seconds", f"Times scale {runs[0].scale}", "Peak GB", "Planned GB"]
    show("Graph500", [*headers, "Graph GB", "Peak disk GB", "Times the graph"], rows)
    rows = []
    for run in runs:
        measured, _, timings = run.commands["score"]
        importing = timings["reading the input"] + timings["building the graph"]
        solving = timings["solving"]
        reasons = timings["finding reasons"]
        added = [f"{reasons / solving:.0%}", f"{reasons / (measured.seconds - reasons):.0%}"]
        rows.append(
            [
                run.scale,
                run.layout,
                importing,
                solving,
                reasons,
                *added,
                ", ".join(run.verdict.wrong) or "None",
                run.verdict.gap,
            ]
        )
    headers = [
        "Scale",
        "Layout",
        "Import s",
        "Solve s",
        "Reasons s",
        "Added to the solve",
        "Added to the command",
    ]
    show(f"Scoring to {LEADS} leads", [*headers, "Failed checks", "Largest unproven part of a score"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("scales", nargs="*", type=int, default=[24, 26])
    scales = sorted(set(parser.parse_args().scales))
    DATA.mkdir(parents=True, exist_ok=True)
    runs: list[Run] = []
    if shutil.disk_usage(DATA).free < LEAST_FREE + 2 * GB:
        sys.exit(f"{DATA} has too little free disk. Set GRAPHGEN_BENCH_DATA to another folder.")
    for layout in ("replicated", "partitioned"):  # so that no timed command compiles kernels
        run_scale(WARMING_SCALE, ["--layout", layout, "--method", "exact"])
    try:
        for scale in scales:
            if run := largest_that_fits(scale, runs[-1].scale + 1 if runs else scale - 1):
                runs.append(run)
                timings = {name: command.timings for name, command in run.commands.items()}
                print(f"scale {run.scale}: {timings}", file=sys.stderr, flush=True)
    finally:
        if runs:
            report(runs)
    if not runs or any(run.verdict.wrong for run in runs):
        sys.exit(1)


if __name__ == "__main__":
    main()
