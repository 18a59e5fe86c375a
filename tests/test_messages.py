import logging

import cloudpickle
import pytest

from graphgen.errors import InputError
from graphgen.messages import (
    OUT,
    Message,
    Option,
    Placeholder,
    as_key,
    as_keyword,
    joined,
    log,
    spelled_as,
    together,
)

SECTIONS = {"top": "score", "method": "score", "regions": "score", "src_type": "input", "dst_type": "input"}


def in_a_file(option):
    return as_key(option, SECTIONS)


@pytest.mark.parametrize(
    ("text", "flag", "keyword", "key"),
    [
        (Option("top"), "--top", "top=", "score.top"),
        (Option("top", subject=True), "--top", "top", "score.top"),
        (Option("top", 1000), "--top 1000", "top=1000", "score.top = 1000"),
        (Option("top", 0), "--top 0", "top=0", "score.top = 0"),
        (Option("epsilon", 1e-9), "--epsilon 1e-09", "epsilon=1e-09", "--epsilon 1e-09"),
        (Option("regions", True), "--regions", "regions=True", "score.regions = true"),
        (
            Option("method", ("exact", "push")),
            "--method exact or push",
            'method="exact" or "push"',
            'score.method = "exact" or "push"',
        ),
        (Option("id", Placeholder("COL")), "--id COL", "id=", "--id COL"),
        (Option("label", 'a "b"'), "--label 'a \"b\"'", r'label="a \"b\""', "--label 'a \"b\"'"),
        (Option("until", "2026-03-01"), "--until 2026-03-01", 'until="2026-03-01"', "--until 2026-03-01"),
        (Option("param", key="core"), "--param core", 'param["core"]', "--param core"),
        (Option("param", "walk", "link"), "--param link=walk", 'param={"link": "walk"}', "--param link=walk"),
        (
            Option("method", ("année", 3), repeated=True),
            "--method année --method 3",
            'method=["année", 3]',
            'score.method = ["année", 3]',
        ),
        (OUT, "OUT", "out=", "OUT"),
        (
            together(Option("src_type", "row"), Option("dst_type", "column")),
            "--src-type row --dst-type column",
            'src_type="row", dst_type="column"',
            'input.src_type = "row", input.dst_type = "column"',
        ),
        *[(same,) * 4 for same in ("with --packages x", 'has "x --top 3" in OUT', "{0} %s")],
    ],
)
def test_each_caller_reads_its_own_spelling(text, flag, keyword, key):
    message = Message(text)
    assert str(message) == flag
    assert str(message.spelled(as_keyword)) == keyword
    assert str(message.spelled(in_a_file)) == key


def test_an_error_keeps_its_cause_and_fix_apart_on_its_way_from_a_task():
    error = InputError("too many.", fix=("Lower ", Option("top"), "."))
    arrived = cloudpickle.loads(cloudpickle.dumps(error))
    assert str(arrived) == "too many. Lower --top."
    assert arrived.message.cause == ("too many.",)
    assert InputError(arrived.message).message.fix == ("Lower ", Option("top"), ".")


def test_the_innermost_spelling_goes_first_and_only_within_its_block(caplog):
    message = joined(" or ", [Option("top", 3), Option("overwrite", True)])
    caplog.set_level(logging.INFO, "graphgen")
    with pytest.raises(InputError) as raised, spelled_as(as_keyword), spelled_as(in_a_file):
        log.warning(message)
        log.info("%s", message)
        raise InputError(message)
    log.warning(message)
    assert str(raised.value) == "score.top = 3 or overwrite=True"
    assert caplog.messages == [str(raised.value), str(raised.value), "--top 3 or --overwrite"]
