"""A kept window serves only a graph of its own form, even where the parts have the same names.

A pipeline also puts the direction into those names, so its tests cannot tell whether the window checks it.
"""

import pytest

from graphgen.readers.params import ImportParams
from tests.graph.test_window import Windows, part

DAYS = {"monday": [(1, 2, 1), (2, 3, 1)], "tuesday": [(3, 1, 1), (2, 1, 1), (3, 4, 1)]}
FORMS = {"plain": (False, None), "directed": (True, None), "weighted": (False, 2.0)}


@pytest.mark.parametrize("old", FORMS)
@pytest.mark.parametrize("new", FORMS)
def test_a_window_of_another_form_is_read_again(tmp_path, old, new):
    def build(folder, form, kept):
        directed, factor = FORMS[form]
        params = ImportParams.of(directed=directed)
        windows = Windows(tmp_path / folder, params)
        windows.old = kept
        read = windows.check({day: part(edges, params, factor) for day, edges in DAYS.items()})
        return windows.old, read

    kept, _ = build("old", old, None)
    _, read = build("new", new, kept)
    assert read == (set() if new == old else set(DAYS))
