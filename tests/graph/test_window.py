"""A window that parts enter and leave is the graph that is built from those parts alone."""

import itertools
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.graph import window
from graphgen.graph.assembly import Assembly
from graphgen.graph.build import stages
from graphgen.graph.inputs import EdgePart
from graphgen.graph.window import Window, build_window
from graphgen.kernels.updates import shift_numbers
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.params import ImportParams
from graphgen.storage.locations import Location
from tests.support import InlineEngine

vertices = st.integers(0, 25)
rows = st.lists(st.tuples(vertices, vertices, st.sampled_from([0, 0.1, 1, 7])), max_size=10)


def part(edges, params, factor, is_text=False):
    src, dst, weights = zip(*edges, strict=True) if edges else ((), (), ())
    src = pa.array([f"v{each}" for each in src]) if is_text else pa.array(src, pa.int64())
    table = pa.table({"src": src, "dst": pa.array(dst, pa.int64()), "w": pa.array(weights, pa.float64())})
    return EdgePart(MemoryTable.of("a day", table), params, None, factor)


class Windows:
    def __init__(self, folder, params):
        self._folders = (Location.of(folder) / str(number) for number in itertools.count())
        self._assembly = Assembly(InlineEngine(), params, next(self._folders))
        self.old = None

    def check(self, parts):
        """Move the window, compare it with a build from nothing, and return the parts that were read."""
        kept = next(self._folders)
        graph, read = build_window(self._assembly, parts, self.old, next(self._folders), kept)
        self.old = Window.read(kept)
        whole = self._assembly.build(self._assembly.open(list(parts.values())), next(self._folders))
        assert (graph.counts, graph.index.form) == (whole.counts, whole.index.form)
        ids = [each.index.ids(np.arange(each.index.vertex_count)) for each in (graph, whole)]
        assert ids[0] == ids[1]
        for found, expected in zip(graph.index.whole(), whole.index.whole(), strict=True):
            assert found == pytest.approx(expected, rel=1e-12)
        return read


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.lists(rows, min_size=5, max_size=7),
    st.booleans(),
    st.sampled_from([None, "w", "decay"]),
    st.sampled_from([1, 4]),
    st.integers(0, 12),
)
def test_a_moving_window_is_the_graph_of_its_days(
    tmp_path_factory, days, directed, weighing, shards, text_day
):
    params = ImportParams.of(directed=directed, weight="w" if weighing == "w" else None)
    windows = Windows(tmp_path_factory.mktemp("window"), params)
    had_text = None
    for last in range(2, len(days)):
        parts = {"always": part([(1, 2, 1)], params, weighing and 1.0)}
        for day in range(last - 2, last + 1):
            parts[str(day)] = part(days[day], params, weighing and 0.5 ** (last - day), day == text_day)
        has_text = str(text_day) in parts and bool(days[text_day])
        with mock.patch.object(stages, "shard_count", lambda *_: shards):
            assert windows.check(parts) == ({str(last)} if has_text == had_text else set(parts))
        had_text = has_text


def test_more_parts_than_a_word_has_bits_come_and_go(tmp_path):
    params = ImportParams()
    windows = Windows(tmp_path, params)
    days = [part([(day, 200 + day % 7, 1)], params, None) for day in range(80)]
    for first, stop in ((0, 60), (5, 75), (66, 80), (76, 79)):
        windows.check({str(day): days[day] for day in range(first, stop)})


def test_shards_are_cut_again_once_one_has_doubled(tmp_path, monkeypatch):
    """Each day's ids are greater than all before, so they all go to the last shard."""
    monkeypatch.setattr(window, "_SMALL_SHARD", 0)
    monkeypatch.setattr(stages, "shard_count", lambda *_: 4)
    params = ImportParams()
    days = [
        part([(20 * day + at, 20 * day + at + 1, 1) for at in range(19)], params, None) for day in range(9)
    ]
    windows = Windows(tmp_path, params)
    read = [
        len(windows.check({str(day): days[day] for day in range(first, first + 4)})) for first in range(6)
    ]
    assert read[:2] == [4, 1] and 4 in read[2:]


@given(st.dictionaries(st.integers(1, 300), st.integers(-400, 50)), st.lists(st.integers(0, 999)))
def test_a_number_takes_the_shift_of_its_run(runs, numbers):
    runs = dict(sorted({0: 0, **runs}.items()))
    out = np.empty(len(numbers), np.int32)
    numbers = np.array(numbers, np.int32)
    numbers.flags.writeable = False
    shift_numbers(numbers, np.array(list(runs)), np.array(list(runs.values())), out)
    assert list(out) == [max(each + runs[max(at for at in runs if at <= each)], -1) for each in numbers]
