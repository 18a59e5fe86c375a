"""Could a kept CSV sniffer replace `readers/delimited`? Each gets the files of the reader's tests.

A sniffer passes a file if it gives the rows that graphgen's reader does, which the tests hold to be right. It
gets the text already decoded and unpacked, and its cells are trimmed for it. Run it with `.[bench,test]`.
"""

from __future__ import annotations

import io
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import clevercsv
import duckdb

from graphgen.readers.files import open_files
from graphgen.readers.table import Hints
from graphgen.readers.text import open_text
from graphgen.storage.locations import Location

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.readers.test_delimited import HEADERS_AND_IDS, SAME

Rows = list[list[str | None]]


def by_duckdb(path: Path, **options: object) -> Rows:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        return [list(row) for row in database.read_csv(str(path), all_varchar=True, **options).fetchall()]


def by_clevercsv(path: Path) -> Rows:
    text = path.read_text()
    detector = clevercsv.Detector()
    rows = list(clevercsv.reader(io.StringIO(text), detector.detect(text)))
    return rows[detector.has_header(text) :]


SNIFFERS: dict[str, tuple[str, Callable[[Path], Rows]]] = {
    "DuckDB": ("duckdb", by_duckdb),
    "DuckDB, lenient": ("duckdb", lambda path: by_duckdb(path, null_padding=True, strict_mode=False)),
    "CleverCSV": ("clevercsv", by_clevercsv),
}


def plain(rows: Rows) -> list[list[str]]:
    filled = ([cell.strip() for cell in row if cell and cell.strip()] for row in rows)
    return [row for row in filled if row]


def passes(read: Callable[[Path], Rows], content: str | bytes, folder: Path) -> bool:
    saved, decoded = folder / "edges.txt", folder / "decoded.txt"
    saved.write_bytes(content.encode() if isinstance(content, str) else content)
    text, _ = open_text(Location.of(saved), saved.stat().st_size, "cp1252")
    decoded.write_bytes(b"".join(text.blocks()))
    table = open_files(str(saved), Hints("edges", encoding="cp1252"))
    right = zip(*(cells.to_pylist() for cells in table.sample(range(len(table.columns)))), strict=True)
    try:
        return plain(read(decoded)) == plain([list(row) for row in right])
    except Exception:  # each library has errors of its own
        return False


def seconds_to_import(module: str) -> float:
    def once(code: str) -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True)
        return time.perf_counter() - started

    return statistics.median(once(f"import {module}") - once("pass") for _ in range(5))


def main() -> None:
    contents = [*SAME.values(), *(content for content, _ in HEADERS_AND_IDS)]
    with tempfile.TemporaryDirectory() as folder:
        for name, (module, read) in SNIFFERS.items():
            passed = sum(passes(read, content, Path(folder)) for content in contents)
            print(f"{name}: {passed} of {len(contents)} files, {seconds_to_import(module):.2f} s to import")


if __name__ == "__main__":
    main()
