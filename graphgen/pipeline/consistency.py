"""What can be wrong with a pipeline whose keys are each valid, and can be seen without reading an input."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date

from graphgen.errors import InputError
from graphgen.exporting.export import check_destination
from graphgen.graph.window import MAX_PARTS
from graphgen.pipeline.dates import fill_paths, window_of
from graphgen.pipeline.definition import PATHS, Pipeline
from graphgen.readers.filtering.conditions import day_range

_MOST_HALVINGS = 200  # within a window, so that no weight decays to 0


def problems_of(pipeline: Pipeline) -> list[str]:
    problems = []
    paths = {key: pipeline.written(key) for key in PATHS}
    paths |= {
        f"input.relations[{at}].edges": each.edges for at, each in enumerate(pipeline.input.relations, 1)
    }
    for key, written in paths.items():
        try:
            fill_paths(written or "", date.today())
            if key == "export.to" and written:
                check_destination(written)
                if window_of(written):
                    raise InputError("a date is exported to one place. Write {date} in place of the range.")
        except InputError as error:
            problems.append(f"{key}: {error}")
    problems = problems or list(_problems_of_graph(pipeline))
    table = pipeline.export and pipeline.export.table
    if table in ("leads", "reasons", "lead_changes") and not pipeline.score.leads:
        problems.append(f"[export] writes the {table}, and there are none. Set score.leads.")
    if not pipeline.output.changes and (
        pipeline.guards.max_churn is not None or table in ("changes", "lead_changes")
    ):
        needs = "[export]" if pipeline.guards.max_churn is None else "guards.max_churn"
        problems.append(f"{needs} needs the changes, and output.changes is false. Set it to true.")
    if pipeline.score.query:
        from graphgen.iceberg.attributes.query import parse_query

        for query in pipeline.score.query:
            try:
                parse_query(query)
            except InputError as error:
                problems.append(f"score.query: {error}")
    if re.search(r"\{.*\}", pipeline.output.root):
        problems.append("output.root takes no placeholder: each date gets its own folder inside it.")
    return problems


def _problems_of_graph(pipeline: Pipeline) -> Iterator[str]:
    given, relations, windows = pipeline.input, pipeline.relations(date.today()), list[range]()
    for each in relations:
        try:
            in_where = window_of(each.where or "")
        except InputError as error:
            yield f"where: {error}"
            continue
        condition = each.params.condition
        if each.has_window_in_where and condition and day_range(condition) is None:
            yield "a range of days in where must hold for every row. Join it to the rest with and."
        windows += filter(None, [window_of(each.edges) or in_where])
    if given.half_life_days and not windows:
        yield "input.half_life_days needs a window. Put a range such as {date-6..date} into edges or where."
    elif given.half_life_days:
        oldest = max(abs(shift) for each in windows for shift in (each[0], each[-1]))
        if oldest / given.half_life_days > _MOST_HALVINGS:
            yield f"input.half_life_days leaves no weight after {oldest} days. Raise it."
    has_weights = given.half_life_days or any(each.params.weight or each.factor for each in relations)
    if given.weight_transform and not has_weights and (given.relations or windows):
        yield "input.weight_transform needs weights. Set weight, weight_factor or half_life_days."
    if len({bool(each.params.types) for each in relations}) > 1:
        yield (
            "only some relations have types, so their vertices would never meet those of the others. "
            "Give each one src_type and dst_type."
        )
    if len(relations) > len({(each.edges, each.params) for each in relations}):
        yield "two relations are the same. Remove one, and raise the other's weight_factor."
    if sum(map(len, windows)) + len(relations) > MAX_PARTS:
        yield f"the windows have more than {MAX_PARTS:,} days together. Shorten them."
