"""The digests by which a pipeline finds its earlier work. Users' roots hold them, so none may change.

A key is the first 24 hex digits of the SHA-256 of a JSON list, as `json.dumps` writes it with sorted keys.
Only text, numbers, truth values, None, lists and mappings go in, and never the `repr` or `str` of an object
of ours. A named tuple is the list of its fields. Parameters go in as `settings` gives them, a filter as
`condition_key` spells it, and a day as YYYY-MM-DD. The engine is part of no key.

What each list holds, in order, by the module that makes it:

fingerprints
    files            the sheet; each piece's subfolder and suffix; each piece's SHA-256
    Delta, Iceberg   the format; the live files, or else the version
    another table    the columns; their types; the count of rows; the sum of the rows' hashes
    several days     the list of their fingerprints. One day alone keeps its own
    stamp            the input's path; each file's full path, size and time of change
date_inputs
    a day's source   its path; its filter
graph_steps
    part's content   its fingerprint; its reading settings but `where`; its filter; its days' factors; and if
                     it has those, `missing_days`
    window's part    its relation's number; its day, or "None"; its content
    step edges       a lone input's fingerprint, or else each part's content and factor; the settings that
                     apply to edges; and if there is a `drop`, its fingerprint
    step attributes  the step of edges; their fingerprint; their settings; the name for a plain list of ids
date_run
    date             the graph's steps; [score]; `output.changes`; and if any of these three is there: the
                     fingerprints of `exclude`, `features`, `names` and `truth`; [report]; [backtest]. Then,
                     if it is there, [features]
    later steps      for score, backtest, features and changes: the date's key; the compared date's day
                     and key
state
    step solution    the date's key
export_step
    export           the date's day and key; for a table of changes, the compared date's; [export]; and
                     if there is a `join`, its fingerprint

A new parameter needs no edit here: it enters a key once it differs from its default. Anything else that is
new must add nothing to the list where it is not used. tests/released/second holds released keys, and
tests/pipeline/test_keys.py checks that no setting is left out.
"""

from __future__ import annotations

import hashlib
import json
from typing import Any

from graphgen.params import Params


def digest(*values: Any) -> str:
    """The key of these plain values.

    >>> digest("edges.csv", {"src": "a", "directed": True}, None)
    'c7ac6e5368eefe999ef304a8'
    """
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


def settings(params: Params, **which: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, as JSON values. `which` is `include=` or `exclude=`.

    So neither writing a default out, nor a release that adds a field, changes a key.
    """
    return params.model_dump(mode="json", exclude_defaults=True, **which)
