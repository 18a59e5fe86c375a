"""Messages in a Python caller's words: `top=3` where the command line says `--top 3`.

Everything beneath the API names flags. They are respelled here, as an error or a log record leaves a public
function. What a message has in quotes, and the caller's own strings and paths, stay as they are.
"""

from __future__ import annotations

import contextlib
import logging
import os
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from functools import cache
from typing import Any, Literal

from graphgen.engine.choice import ENGINES
from graphgen.errors import GraphgenError
from graphgen.evaluation.params import BacktestParams, EvaluateParams
from graphgen.exporting.params import ExportParams
from graphgen.generators.params import GenerateFlags
from graphgen.messages import as_keyword, log, spelled_as
from graphgen.readers.params import ImportParams
from graphgen.report.params import ReportParams
from graphgen.scoring.params import ExplainParams, ScoreParams
from graphgen.sublinear.params import TrialsParams

_MODELS = (
    ScoreParams,
    EvaluateParams,
    BacktestParams,
    ExplainParams,
    TrialsParams,
    GenerateFlags,
    ImportParams,
    ExportParams,
    ReportParams,
)
_OTHER_SWITCHES = ("overwrite", "dry_run", "skip_missing", "skip_guards")
_OTHER_KEYWORDS = ("out", "date", "until")
_NAMING = (  # their values are any word
    *("src", "dst", "weight", "id", "label", "value", "encoding", "split"),
    *("src_type", "dst_type", "id_type", "format", "attributes_format", "node_id"),
)

_QUOTED = r"""(?<!\w)(?:".*?"|'.*?'|`.*?`)(?!\w)"""
_WORD_END = r"(?=[.,;:)]*(?:\s|$))"
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_FLAG = rf"(?<![^\s(])(?:--[a-z][a-z-]*|OUT){_WORD_END}"

# The running call's arguments, or None outside the API.
_arguments: ContextVar[tuple[Any, ...] | None] = ContextVar("arguments", default=None)


def _choices(annotation: Any) -> list[str]:
    inner = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return list(inner)
    return [choice for each in inner for choice in _choices(each)]


@cache
def _keywords() -> dict[str, list[str] | None]:
    """Each keyword with the words that it takes, or with None if it is a switch."""
    found: dict[str, list[str] | None] = {"engine": list(ENGINES), **dict.fromkeys(_OTHER_SWITCHES)}
    found |= {name: [] for name in _OTHER_KEYWORDS}
    for model in _MODELS:
        for name, field in model.model_fields.items():
            found.setdefault(name, None if field.annotation is bool else _choices(field.annotation))
    return found


def _literal(word: str) -> str:
    return word.replace(",", "") if re.fullmatch(_NUMBER, word) else '"' + word.strip("'") + '"'


def _value_pattern(name: str, choices: list[str]) -> str:
    """What is this keyword's value, and not the sentence going on, where it follows the flag."""
    forms = [r"\d{4}-\d\d-\d\d", _NUMBER, *map(re.escape, choices)]
    if name in _NAMING:
        forms.append("'[^']+'")
        forms.append(
            r"(?!and\b|or\b)\w[\w.-]*?(?=[.)](?:\s|$)|\)\W|(?: or)? --| if | to (?:use|confirm|keep))"
        )
    return f"(?:{'|'.join(forms)}){_WORD_END}"


def _respelled(flag: str, rest: str) -> tuple[str, int]:
    """A flag as a keyword, and how many characters of the `rest` of the message that takes in."""
    name = flag.lower().removeprefix("--").replace("-", "_")
    if name == "master" and (found := re.match(r" \w+://HOST", rest)):
        return "spark=", found.end()
    if name not in _keywords():
        return flag, 0  # another program's, such as spark-submit's --packages
    choices = _keywords()[name]
    if re.match(r""" is (?:[-\d"'\[({]|True|False)| `""", rest):
        return name, 0
    if choices is None:
        return f"{name}=True", 0
    if name == "param" and (found := re.match(r" (?!is\b)(\w+)(?:=(\w+))?", rest)):
        key, value = found.groups()
        has_value = value and not value.isupper()
        return (f'param={{"{key}": {_literal(value)}}}' if has_value else f'param["{key}"]'), found.end()
    if found := re.match(rf" (?:COL|FILE|NAME){_WORD_END}", rest):
        return f"{name}=", found.end()
    pattern = _value_pattern(name, choices)
    if found := re.match(f" ({pattern}(?: or {pattern})*)", rest):
        return f"{name}={' or '.join(map(_literal, found[1].split(' or ')))}", found.end()
    return f"{name}=", 0


def _callers_texts(arguments: Iterable[Any]) -> Iterator[str]:
    """The strings among a call's arguments, and the names of the folders on their paths."""
    for each in arguments:
        if isinstance(each, str | os.PathLike):
            text = os.fspath(each)
            yield from (text, *os.path.abspath(text).split(os.sep))
        elif isinstance(each, list | tuple | Mapping) and len(each) <= 1000:  # not a graph's worth of ids
            yield from _callers_texts(each.items() if isinstance(each, Mapping) else each)


def as_keywords(message: str, arguments: Iterable[Any] = ()) -> str:
    """`message` with keywords for its flags. `arguments` are those of the call that it is about.

    >>> as_keywords('"--top" is no column. Use --method exact or forward, with --top 3 and --regions.')
    '"--top" is no column. Use method="exact" or "forward", with top=3 and regions=True.'
    """
    if not re.search(_FLAG, message):
        return message
    texts = {text for text in _callers_texts(arguments) if re.search(_FLAG, text)}
    kept = "|".join([_QUOTED, *map(re.escape, sorted(texts, key=len, reverse=True))])
    pattern = re.compile(f"{kept}|(?P<flag>{_FLAG})", re.DOTALL)
    parts = []
    done = 0
    while found := pattern.search(message, done):
        text, taken = _respelled(found[0], message[found.end() :]) if found["flag"] else (found[0], 0)
        parts += [message[done : found.start()], text]
        done = found.end() + taken
    return "".join(parts) + message[done:]


@contextlib.contextmanager
def speaking_of_keywords(arguments: tuple[Any, ...]) -> Iterator[None]:
    """Respell the errors and log records of a call that has these arguments."""
    token = _arguments.set(arguments)
    try:
        with spelled_as(as_keyword):
            yield
    except GraphgenError as error:
        error.args = (as_keywords(str(error), arguments),)
        raise
    finally:
        _arguments.reset(token)


def _respell_record(record: logging.LogRecord) -> bool:
    if (arguments := _arguments.get()) is not None:
        record.msg = as_keywords(record.getMessage(), arguments)
        record.args = ()
    return True


log.addFilter(_respell_record)
