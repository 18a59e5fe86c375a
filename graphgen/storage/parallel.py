"""Many requests to storage at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from graphgen.errors import explain_os_error
from graphgen.storage.locations import Location

Item = TypeVar("Item")
Result = TypeVar("Result")

_REQUESTS_AT_ONCE = 16


def side_by_side(request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`request` for each item, many at once: a request to remote storage mostly waits."""
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return [each.result() for each in [pool.submit(copy_context().run, request, item) for item in items]]
    finally:
        pool.shutdown(cancel_futures=True)


def existing(places: Iterable[Location]) -> list[Location]:
    """Those that are there. One that this user may not see counts as absent."""

    def exists(place: Location) -> bool:
        try:
            return place.exists()
        except OSError as error:
            if explain_os_error(error) is None:
                raise
            return False

    places = list(places)
    found = map(exists, places) if all(place.is_local for place in places) else side_by_side(exists, places)
    return [place for place, is_there in zip(places, found, strict=True) if is_there]
