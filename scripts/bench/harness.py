"""What the benchmarks share: timing, peak memory, and one form of output.

A benchmark compares graphgen with a peer in the same run. Run it with nothing else on the machine.
"""

from __future__ import annotations

import contextlib
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
from llvmlite.binding import get_host_cpu_name

DATA = Path(os.environ.get("GRAPHGEN_BENCH_DATA") or Path(__file__).resolve().parents[2] / "bench-data")
GRAPHGEN = [sys.executable, "-m", "graphgen"]
GB = 1e9


def hardware() -> str:
    """With the CPU's generation, since a virtual machine gives one model name to very different ones."""
    model = platform.processor()
    with contextlib.suppress(OSError, TypeError):
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    memory = psutil.virtual_memory().total / 2**30
    return f"{model} ({get_host_cpu_name()}), {os.cpu_count()} cores, {memory:.0f} GiB"


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least seconds that `work` takes, and what it returns."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


@dataclass
class Measured:
    """A whole command. Memory is in bytes, and includes mapped files."""

    seconds: float = 0.0
    total: int = 0  # the peak of all its processes together, a shared page counted once
    peaks: dict[str, int] = field(default_factory=dict)  # the largest "driver", "jvm" and "worker"
    stdout: str = ""


def measure(command: Sequence[object], env: dict[str, str] | None = None) -> Measured:
    """Run a command to its end, sampling the memory of its process tree. Raises if it fails."""
    result = Measured()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        root = subprocess.Popen(
            [str(word) for word in command], stdout=out, stderr=err, env=os.environ | (env or {})
        )
        while True:
            try:
                root.wait(0.25)
                break
            except subprocess.TimeoutExpired:
                _sample(psutil.Process(root.pid), result)
        result.seconds = time.perf_counter() - began
        out.seek(0), err.seek(0)
        if root.poll():
            raise RuntimeError(f"{command} failed:\n{err.read()[-3000:]}")
        result.stdout = out.read()
    return result


def _sample(root: psutil.Process, result: Measured) -> None:
    # Reading the counters is nearly free; walking page tables for exact sharing would slow the run.
    private, mapped = 0, {"driver": 0, "jvm": 0, "worker": 0}
    with contextlib.suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error, OSError, KeyError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                size = {name: int(kb) * 1024 for name, kb in re.findall(r"(\w+):\s+(\d+) kB", status)}
                role = (
                    "jvm" if process.name() == "java" else "driver" if process.pid == root.pid else "worker"
                )
                result.peaks[role] = max(result.peaks.get(role, 0), size["VmHWM"])
                private += size["RssAnon"]
                mapped[role] = max(mapped[role], size["RssFile"] + size["RssShmem"])
    result.total = max(result.total, private + sum(mapped.values()))


def show(title: str, headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table, with the hardware that it was measured on."""
    print(f"\n{title} ({hardware()})\n")
    for row in [headers, ["---"] * len(headers), *rows]:
        cells = [
            (f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}") if type(cell) is float else cell
            for cell in row
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
