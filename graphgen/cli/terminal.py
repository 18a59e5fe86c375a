"""Results go to stdout; progress, notes and warnings to stderr. Users' text is never markup."""

from __future__ import annotations

import contextlib
import json
import logging
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from graphgen.engine.base import Engine
from graphgen.engine.choosing import choose_engine
from graphgen.logs import log

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _plain(value: object, style: str = "") -> Text:
    """Text that cannot move the cursor or change colours, whatever an id holds."""
    return Text(_CONTROL.sub(lambda found: repr(found[0])[1:-1], str(value)), style)


def _console(stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, highlight=False, width=200 if piped else None)


def show_error(message: str) -> None:
    _console(stderr=True).print(Text("error: ", "bold red") + _plain(message), soft_wrap=True)


def show_line(line: str) -> None:
    _console().print(_plain(line), soft_wrap=True)


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=1))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are formatted and aligned right. None shows as a dash."""
    listed = list(rows)
    table = Table(box=None, header_style="bold", pad_edge=False)
    for at, header in enumerate(headers):
        numeric = any(isinstance(row[at], int | float) for row in listed)
        table.add_column(_plain(header), justify="right" if numeric else "left", overflow="fold")
    for row in listed:
        table.add_row(*(_plain(_cell(value)) for value in row))
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "-" if value is None else f"{value:,}" if type(value) is int else value


class _Notes(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        prefix = Text("warning: ", "yellow") if record.levelno >= logging.WARNING else Text()
        self._console.print(prefix + _plain(record.getMessage()), soft_wrap=True)


class _Progress:
    """A spinner on a terminal. In a log, a line for each new phase, and then one every half minute."""

    def __init__(self, console: Console, engine: Engine) -> None:
        self._console, self._engine = console, engine
        self._began = self._logged = time.monotonic()
        self._label = ""
        self._seen: set[str] = set()
        self._spinner = Spinner("dots")

    def on_phase(self, label: str) -> None:
        self._label, name, now = label, label.partition(":")[0], time.monotonic()
        if not self._console.is_terminal and (name not in self._seen or now - self._logged > 30):
            self._console.print(_plain(f"[{now - self._began:6.1f} s] {label}"))
            self._seen.add(name)
            self._logged = now

    def __rich__(self) -> Spinner:
        self._spinner.update(
            text=_plain(f"{self._label}{self._tasks()}  {time.monotonic() - self._began:.0f} s")
        )
        return self._spinner

    def _tasks(self) -> str:
        found = self._engine.progress()
        return "  {}/{} tasks".format(*found) if found else ""


@contextlib.contextmanager
def running(master: str | None = None, quiet: bool = False) -> Iterator[Engine]:
    """A cluster whose phases show as progress, and whose log shows as notes. Print results after it."""
    console = _console(stderr=True)
    with contextlib.ExitStack() as stack:
        handler = _Notes(console)
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        engine = stack.enter_context(choose_engine(master=master, stops_session=True))
        if not quiet:
            progress = _Progress(console, engine)
            engine.on_phase = progress.on_phase
            if console.is_terminal:
                stack.enter_context(Live(progress, console=console, transient=True, redirect_stdout=False))
        yield engine
