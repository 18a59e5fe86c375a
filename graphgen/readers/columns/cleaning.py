"""What reading and cleaning left out: counted for the manifest, and told to the user."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from graphgen.messages import Message, Option, log
from graphgen.readers.table import Tally

_OF_LINES = ("comment_lines", "blank_lines", "title_lines", "repeated_headers")

# A count in the manifest, and what it counts.
EDGE_COUNTS = {
    "filtered_rows": "rows that fail the filter",
    "missing_endpoint": "rows with a missing endpoint",
    "self_loops": "self-loops",
    "zero_weight": "edges of weight 0",
    "repeated_edges": "repeated edges",
    "dropped_hubs": "vertices with too many edges",
    "dropped_listed": "vertices listed to drop",
    "dropped_edges": "edges of dropped vertices",
    **{name: name.replace("_", " ") for name in _OF_LINES},
}
ATTRIBUTE_COUNTS = {
    "attribute_filtered_rows": "rows that fail the filter",
    "dropped_attributes": "rows of dropped vertices",
    "unmatched_attributes": "rows whose id is in no edge",
    "missing_attribute_id": "rows with a missing id",
    "missing_value": "empty cells",
    "repeated_attributes": "repeated rows",
    **{f"attribute_{name}": name.replace("_", " ") for name in _OF_LINES},
}


def merged_counts(built: Mapping[str, int], tallies: Iterable[Tally]) -> dict[str, int]:
    """The graph's counts, replaced by the tasks' where they have any: a file's row may have made several."""
    read: Counter[str] = Counter()
    for tally in tallies:
        read.update(tally.counts)
    counts = {**built, **{name: count for name, count in read.items() if count}}
    counts["missing_attribute_id"] += counts.pop("attribute_missing_id", 0)
    counts["missing_value"] += counts.pop("attribute_missing_label", 0)
    return counts


def _listed(counts: Mapping[str, int], phrases: Mapping[str, str]) -> str:
    return ", ".join(f"{phrase} ({counts[name]:,})" for name, phrase in phrases.items() if counts.get(name))


def _tell_readings(name: str, counts: Mapping[str, int], prefix: str) -> None:
    if marked := counts.get(f"{prefix}marked_rows"):
        log.info(
            "%s: lines that start with # or %% and fit the columns (%s) are read as rows. "
            "Put a space after the mark of a comment.",
            name,
            f"{marked:,}",
        )
    if spanning := counts.get(f"{prefix}multiline_rows"):
        log.info(
            "%s: rows with a line break inside quotes (%s) are read as one row each.", name, f"{spanning:,}"
        )
    if respelled := counts.get(f"{prefix}whole_number_ids"):
        log.info("%s: ids written like 12.0 (%s) are read as whole numbers.", name, f"{respelled:,}")


def tell_edges(name: str, counts: Mapping[str, int], are_gaps_known: bool) -> None:
    """Say what was left out. Rows without an end get a warning, unless the user has told of such."""
    if dropped := _listed(counts, EDGE_COUNTS):
        lost = counts["missing_endpoint"] > 0 and not are_gaps_known
        (log.warning if lost else log.info)("%s: left out %s.", name, dropped)
    _tell_readings(name, counts, "")


def tell_attributes(name: str, counts: Mapping[str, int]) -> None:
    if dropped := _listed(counts, ATTRIBUTE_COUNTS):
        lost = counts["missing_attribute_id"] > 0
        (log.warning if lost else log.info)("%s: left out %s.", name, dropped)
    _tell_readings(name, counts, "attribute_")
    if outside := counts["attribute_only_vertices"]:
        isolated = f"{name}: ids that no edge has ({outside:,}) are isolated vertices."
        log.info(Message(isolated, fix=("Pass ", Option("unmatched", "drop"), " to leave them out.")))
    if not counts["attributes"] and not counts.get("unmatched_attributes"):
        fix = ("Check ", Option("label"), " and ", Option("value"), ".")
        log.warning(Message(f"{name} gives no attributes: its columns are empty.", fix=fix))
