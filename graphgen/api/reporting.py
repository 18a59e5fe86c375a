"""`graphgen.write_report`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from graphgen.api.common import Path
from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError
from graphgen.report import page
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def write_report(
    result: Path,
    out: Path | None = None,
    *,
    attribute: str | Sequence[str] = (),
    overwrite: bool = False,
    spark: SparkSession | None = None,
) -> str:
    """Write a score, trials, evaluate or graph folder as one offline HTML file, and return its path.

    Args:
        result: the folder, such as the `out` of `graphgen.score`.
        out: the file. By default `report.html` in that folder.
        attribute: of a score folder, show only these.

    Example:
        >>> score(edges, flags, out="scores")
        >>> write_report("scores", "fraud.html", attribute="fraud")
    """
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"result is a {type(result).__name__}. Pass the folder that you gave as out=.")
    names = [attribute] if isinstance(attribute, str) else attribute
    place = None if out is None else Location.of(out)
    return str(page.write_report(SparkEngine(spark), Location.of(result), place, names, overwrite))
