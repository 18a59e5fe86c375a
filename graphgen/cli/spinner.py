"""Progress on a terminal: one line that is drawn again and again, and is gone at the end."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from graphgen.cli.progress import Progress


@contextlib.contextmanager
def spinning(progress: Progress, stream: TextIO) -> Iterator[Callable[[str], None]]:
    """Draw the spinner during the block. It yields a function that writes a lasting line above it."""
    console = Console(file=stream, highlight=False)
    spinner = Spinner("dots" if console.encoding.startswith("utf") else "line")

    def frame() -> Spinner:
        spinner.update(text=Text.assemble(progress.text(), (f"  {progress.seconds:.0f} s", "dim")))
        return spinner

    with Live(
        console=console, get_renderable=frame, refresh_per_second=8, transient=True, redirect_stdout=False
    ):
        yield lambda line: console.print(Text.from_ansi(line), soft_wrap=True)
