"""Printing. Results go to stdout, and progress, notes and warnings to stderr. Users' text is never markup."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import click

from graphgen.json_text import json_pieces

if TYPE_CHECKING:
    from graphgen.manifests.graph import GraphManifest

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 200


def escaped(value: object) -> str:
    """Text that cannot move the cursor or change colours, whatever an id holds."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(value))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def mean_and_error(row: Mapping[str, Any], name: str) -> str | None:
    """A figure of a summary's row as "0.812 ± 0.004". The row has the standard error as `NAME_se`."""
    if row[name] is None:
        return None
    return f"{row[name]:.3f}" + ("" if row[f"{name}_se"] is None else f" ± {row[f'{name}_se']:.3f}")


def graph_form(manifest: GraphManifest) -> str:
    """A graph's form in words, such as "directed, weighted, text ids"."""
    direction = "directed" if manifest.directed else "undirected"
    return ", ".join([direction, *["weighted"] * manifest.weighted, f"{manifest.id_type} ids"])


def is_terminal(stream: TextIO) -> bool:
    """Whether a line on this stream can be coloured and drawn again."""
    return stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def _prefixed(prefix: str, colour: str, message: str) -> str:
    if is_terminal(sys.stderr) and not os.environ.get("NO_COLOR"):
        prefix = click.style(prefix, fg=colour, bold=True)
    return f"{prefix} {escaped(message)}"


def as_warning(message: str) -> str:
    return _prefixed("warning:", "yellow", message)


def show_warning(message: str) -> None:
    print(as_warning(message), file=sys.stderr, flush=True)


def show_error(message: str) -> None:
    print(_prefixed("error:", "red", message), file=sys.stderr, flush=True)


def show_line(line: str) -> None:
    print(escaped(line), flush=True)


def show_json(value: Any) -> None:
    sys.stdout.writelines(json_pieces(value))
    sys.stdout.flush()


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Numbers are formatted and aligned right, and None shows as a dash."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    listed = list(rows)
    table = Table(box=None, header_style="bold", pad_edge=False)
    for at, header in enumerate(headers):
        numeric = any(isinstance(row[at], int | float) for row in listed)
        table.add_column(Text(escaped(header)), justify="right" if numeric else "left", overflow="fold")
    for row in listed:
        table.add_row(*(Text(escaped(_cell(value))) for value in row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def _cell(value: object) -> object:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else value
