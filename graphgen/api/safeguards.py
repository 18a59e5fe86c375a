"""What surrounds every call of a public function, since a caller may have threads and may fork."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

from graphgen import forks
from graphgen.errors import InputError, explain_last_os_error
from graphgen.messages import OUT
from graphgen.storage.locations import Location

# The call that writes each place. A forked child has a copy, so the process is part of the key.
_writers: dict[tuple[int, Location], object] = {}


@contextlib.contextmanager
def only_writer(out: str | os.PathLike[str] | None) -> Iterator[None]:
    """Refuse an `out` that another thread is writing.

    Waiting for it would not do: its result may be a Spark DataFrame, which reads the folder only later.
    """
    if out is None:
        yield
        return
    key = os.getpid(), Location.of(out).resolved()
    this_call = object()
    try:
        if _writers.setdefault(key, this_call) is not this_call:
            raise InputError(f"another thread is writing {out}.", fix=("Give each call its own ", OUT, "."))
        yield
    finally:
        if _writers.get(key) is this_call:
            del _writers[key]


@contextlib.contextmanager
def explaining_failures() -> Iterator[None]:
    """Raise graphgen's own error in the place of a library's, where the cause and the fix are known."""
    try:
        yield
    except OSError as error:
        if error.errno is None and (known := explain_last_os_error(error)):
            raise known from error
        raise
    except BaseException as error:  # a panic in Rust is no Exception, and its class cannot be imported
        if type(error).__name__ == "PanicException" and "Forked process" in str(error):
            raise forks.inherited_error("deltalake") from None
        raise
