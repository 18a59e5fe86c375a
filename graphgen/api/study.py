"""The function `graphgen.study`, which runs trials on many random graphs."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from graphgen.api.calls import open_call
from graphgen.api.keywords import EngineName, Path, check_table_name, public
from graphgen.api.kinds import Kind
from graphgen.storage.locations import Location
from graphgen.studies.definition import check_study, read_study
from graphgen.studies.runner import forget_progress, run_study

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public()
def study(
    definition: Path | Mapping[str, Any],
    *,
    table: Literal["summary", "trials", "graphs", "fits"] = "summary",
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """Run local algorithms on many random graphs, with intervals over the graphs.

    A call that was stopped resumes when it is made again with the same `out`.

    Args:
        definition: A study's TOML file, or a dict with its tables. "graphs" has the keywords of `generate`,
            of which every combination is run, and `count`. "trials" has those of `trials`, whose algorithms
            may be functions.
        table: Which table to return. `read` gives the others.

    Returns:
        The table `summary`, with a row for each algorithm, parameter set and kind of graph.

    Raises:
        InputError: the study or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen
        >>> graphs = {"model": "pa", "vertices": [100, 1000], "count": 5}
        >>> found = graphgen.study({"graphs": graphs, "trials": {"algorithm": "connect"}}, returns="pandas")
        >>> found[["n", "graphs", "trials", "success_rate"]].values.tolist()
        [[100.0, 5.0, 500.0, 1.0], [1000.0, 5.0, 500.0, 1.0]]
    """
    check_table_name(table, ("summary", "trials", "graphs", "fits"))
    checked = (
        read_study(Location.of(definition))
        if isinstance(definition, str | os.PathLike)
        else check_study(definition)
    )
    inputs = [definition, *checked.inputs]
    with open_call(engine, spark) as call:
        origin = call.publish(
            lambda staging: run_study(call.engine, checked, staging), out, overwrite, returns, inputs
        )
        forget_progress(origin.folder)
    return origin.table(table)
