"""Checking the tables of an earlier step or of a published date, before a date rests on them."""

from __future__ import annotations

from collections.abc import Iterable

from graphgen.engine.base import Engine
from graphgen.pipeline.fingerprints import DRIVER_BYTES
from graphgen.storage.checksums import Seal
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.parts import Part


def check_tables(engine: Engine, folder: Location, names: Iterable[str]) -> None:
    """Read the Parquet files among these through. Raises DamageError if one is not as it was written."""
    seal = Seal.read(folder)
    parts = [Part(*seal.file(name)) for name in names if name.endswith(".parquet")]
    sizes = folder.file_sizes()
    if sum(sizes.get(part.name, 0) for part in parts) <= DRIVER_BYTES:
        side_by_side(Part.check_through, parts)
        return
    tasks = min(len(parts), engine.resources.slots)

    def check(first: int) -> None:
        for part in parts[first::tasks]:
            part.check_through()

    engine.map("checking earlier steps", check, range(tasks))
