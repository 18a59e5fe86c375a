import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.scoring.query import MAX_LENGTH, MAX_NESTING, parse_query

ROWS = list(itertools.product([False, True], repeat=3))
BLACK = dict(zip("abc", np.array(ROWS).T, strict=True))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a or b and c", lambda a, b, c: a or (b and c)),
        ("a and b or c", lambda a, b, c: (a and b) or c),
        ("not a and b", lambda a, b, c: (not a) and b),
        ("NOT(a Or b)AND'c'", lambda a, b, c: not (a or b) and c),
        ("not not\ta", lambda a, b, c: a),
    ],
)
def test_precedence(text, meaning):
    assert parse_query(text).evaluate(BLACK).tolist() == [meaning(*row) for row in ROWS]


def test_bare_names_may_start_like_a_keyword():
    names = ("dept=4", "notable", "or-else", "android", "O'Hare", "größe>3")
    assert parse_query(" or ".join([*names, "dept=4"])).names == names


@pytest.mark.medium
@given(st.text(max_size=8))
def test_any_name_can_be_quoted(name):
    quoted = '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
    assert parse_query(f"not {quoted}").names == (name,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1: an attribute name is missing"),
        ("a and", "character 6: an attribute name is missing"),
        ("a or or b", "character 6: an attribute name is missing"),
        ("New York", 'character 5: expected "and" or "or"'),
        ("(a or b", "character 8: the brackets do not pair up"),
        ("a) or b", "character 2: the brackets do not pair up"),
        ('a or "b', "character 6: this quote is never closed"),
        ("(" * 51 + "a" + ")" * 51, f"character 51: brackets nest over {MAX_NESTING}"),
        ("a" * (MAX_LENGTH + 1), "the limit is 10,000"),
    ],
    ids=range(9),
)
def test_a_mistake_is_shown_with_its_position(text, message):
    with pytest.raises(InputError, match=message):
        parse_query(text)


@pytest.mark.parametrize(
    "text", ["not " * 2400 + "a", "a or " * 1990 + "a", "(" * 50 + "a" + ")" * 50], ids=len
)
def test_the_largest_queries_pickle_and_evaluate(text):
    query = parse_query(text)
    assert pickle.dumps(query)
    assert query.evaluate(BLACK).tolist() == BLACK["a"].tolist()
