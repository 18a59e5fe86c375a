"""The models of what an algorithm may see."""

from __future__ import annotations

import re
from typing import NamedTuple

from graphgen.errors import InputError
from graphgen.kernels.sublinear.record import UNSEEN


class Model(NamedTuple):
    """The greatest distance from a visited vertex at which each look is allowed."""

    list_depth: int  # all of a vertex's neighbours
    degree_depth: int
    crawl_depth: int
    edge_depth: int = 0  # edges between two vertices that are both this near
    sees_age: bool = False
    sells_lookups: bool = False  # degree and neighbour queries about any vertex, at one query each


_NAMED = {
    "jump-and-crawl": Model(list_depth=0, degree_depth=0, crawl_depth=1),
    "degree-neighbor": Model(list_depth=-1, degree_depth=-1, crawl_depth=-1, sells_lookups=True),
    "1-local-age": Model(list_depth=0, degree_depth=1, crawl_depth=1, sees_age=True),
    "full": Model(list_depth=UNSEEN, degree_depth=UNSEEN, crawl_depth=UNSEEN, edge_depth=UNSEEN),
}


def find_model(name: str) -> Model:
    if name in _NAMED:
        return _NAMED[name]
    found = re.fullmatch(r"([1-9]\d?)(\+?)-local", name)
    if found is None:
        raise InputError(
            f'there is no model "{name}". Use jump-and-crawl, degree-neighbor, full, or R-local or R+-local '
            "with R from 1 to 99, such as 1+-local."
        )
    radius = int(found[1])
    return Model(
        list_depth=radius - 1, degree_depth=radius, crawl_depth=radius, edge_depth=radius if found[2] else 0
    )
