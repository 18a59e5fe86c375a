import tempfile
from collections import Counter
from datetime import date
from functools import partial
from unittest import mock

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from graphgen.pipeline import changes, changes_step
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location
from tests.support import InlineEngine

scores = st.dictionaries(st.tuples(st.sampled_from("abc"), st.integers(-3, 12)), st.floats(0, 1), max_size=40)


def write(folder, rows, text):
    table = pa.table(
        {
            "attribute": pa.array([name for name, _ in rows], pa.string()),
            "id": pa.array([vertex for _, vertex in rows], pa.int64()).cast(
                pa.string() if text else pa.int64()
            ),
            "score": pa.array(rows.values(), pa.float64()),
            "has_attribute": pa.array([vertex % 2 == 0 for _, vertex in rows], pa.bool_()),
        }
    )
    write_part(folder, 0, table[:3])
    write_part(folder, 1, table[3:])
    return folder


@given(scores, scores, st.booleans(), st.booleans(), st.sampled_from([7, 1000]))
def test_changes_are_the_set_differences_however_they_are_split(before, now, text_before, text_now, rows):
    was, are = ({key: score for key, score in each.items() if score >= 0.5} for each in (before, now))
    text = text_before or text_now
    with tempfile.TemporaryDirectory() as temporary, mock.patch.object(changes, "ROWS_PER_TASK", rows):
        folder = Location.of(temporary)
        sides = []
        for name, every, listed, is_text in (("a", before, was, text_before), ("b", now, are, text_now)):
            write(folder / name / "icebergs", listed, is_text)
            watched = partial(changes_step._watched, write(folder / name / "watched", every, is_text))
            sides.append(changes.ComparedDate(folder / name, watched, None))
        comparison = changes.ListDiff(*sides, date(2026, 1, 1), text, is_black=None)
        tally = comparison.write(InlineEngine(), "icebergs", folder)
        found = [tuple(row.values())[:6] for row in read_table(folder / "changes").to_pylist()]
    expected = [
        (
            key[0],
            str(key[1]) if text else key[1],
            "entered" if key in are else "left",
            before.get(key),
            now.get(key),
            key[1] % 2 == 0,
        )
        for key in was.keys() ^ are.keys()
    ]
    assert Counter(found) == Counter(expected)
    counted = Counter((row[0], row[2]) for row in expected)
    counted.update((row[0], "unscored") for row in expected if None in row)
    assert Counter({(name, kind): count for name in tally for kind, count in tally[name].items()}) == counted
