"""The flags that every computing command shares, and its engine, with progress and notes on stderr."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal, TextIO

from pydantic import Field

from graphgen.cli.process import keep_pandas_unloaded
from graphgen.cli.progress import CompileNotice, Progress, ProgressLog
from graphgen.cli.terminal import as_warning, escaped, is_terminal
from graphgen.messages import log
from graphgen.params import Params

if TYPE_CHECKING:
    from graphgen.engine.base import Engine

_POLL_SECONDS = 0.5


class RunParams(Params):
    """Where a command runs, and how much it says."""

    engine: Literal["auto", "native", "spark"] = Field(
        "auto",
        description="native uses this machine's cores, and needs no Java. auto is native unless --master, "
        "spark-submit, SPARK_REMOTE or a table: input asks for Spark.",
    )
    master: str | None = Field(
        None, title="URL", description="Run on this Spark master, or sc://HOST.  [default on Spark: local[*]]"
    )
    quiet: bool = Field(False, description="No progress or notes; warnings still show.")
    verbose: bool = Field(
        False,
        description="Also show every phase, and the reasons for the plan. With --quiet: the notes and "
        "reasons, but no progress.",
    )

    @property
    def log_level(self) -> int:
        if self.verbose:
            return logging.DEBUG
        return logging.WARNING if self.quiet else logging.INFO


@contextlib.contextmanager
def running(params: RunParams, inputs: Iterable[str | None] = ()) -> Iterator[Engine]:
    """The engine for these flags and inputs. Print results after leaving it, when the spinner has gone."""
    from graphgen.engine.choice import choose_engine

    chosen = choose_engine(params.engine, master=params.master, inputs=inputs, stops_session=True)
    if chosen.name == "native":
        keep_pandas_unloaded()
    with chosen as engine, _lasting_stderr() as stream, contextlib.ExitStack() as stack:
        progress = Progress(engine)
        spins = is_terminal(stream) and not params.quiet
        if spins:
            from graphgen.cli.spinner import spinning

            write = stack.enter_context(spinning(progress, stream))
        else:
            write = partial(_write_line, stream)
        stack.enter_context(_showing_log(params.log_level, write))
        notice = stack.enter_context(CompileNotice())
        lines = ProgressLog(progress, write)

        def on_phase(label: str) -> None:
            notice.listen()
            progress.on_phase(label)
            if params.verbose and not params.quiet:
                lines.tell_if_new()

        engine.on_phase = on_phase
        if not spins and not params.quiet:
            stack.enter_context(_polling(lines.tell_if_slow))
        if engine.name == "spark":
            stack.enter_context(_polling(notice.check_cache))
        yield engine


def _write_line(stream: TextIO, line: str) -> None:
    stream.write(f"{line}\n")  # in one piece, since several threads write
    stream.flush()


def _lasting_stderr() -> contextlib.AbstractContextManager[TextIO]:
    """A copy of standard error, since the original leads to a file while Spark starts."""
    try:
        descriptor = os.dup(sys.stderr.fileno())
    except OSError:  # not a file, as in a notebook
        return contextlib.nullcontext(sys.stderr)
    return open(descriptor, "w", encoding=sys.stderr.encoding, errors="backslashreplace")


class _LineHandler(logging.Handler):
    """Writes each note and warning as a line."""

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        self._write(as_warning(message) if record.levelno >= logging.WARNING else escaped(message))


@contextlib.contextmanager
def _showing_log(level: int, write: Callable[[str], None]) -> Iterator[None]:
    handler = _LineHandler(write)
    earlier_level = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.setLevel(earlier_level)
        log.removeHandler(handler)


@contextlib.contextmanager
def _polling(check: Callable[[], None]) -> Iterator[None]:
    """Call `check` again and again in a thread, while the caller works."""
    ended = threading.Event()

    def poll() -> None:
        with contextlib.suppress(OSError):  # nobody reads stderr any more
            while not ended.wait(_POLL_SECONDS):
                check()

    thread = threading.Thread(target=poll, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(_POLL_SECONDS)  # no longer, since it may be waiting for a JVM that hangs
