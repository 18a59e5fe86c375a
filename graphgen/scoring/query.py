"""Boolean queries over attributes: `dept=4 and not ("on leave" or retired)`.

`not` binds tightest, then `and`, then `or`; the three words take any letter case. A name that is one
of those words, or holds a space, a bracket or a double quote, goes in single or double quotes, where
a backslash keeps the next character as it is.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from graphgen.errors import InputError, around
from graphgen.kernels.jit import Array
from graphgen.messages import Option

if TYPE_CHECKING:
    from lark import Lark

MAX_LENGTH = 10_000
MAX_NESTING = 50

_GRAMMAR = r"""
?any: all | any _OR all -> or
?all: one | all _AND one -> and
?one: _NOT one -> not | (BARE | QUOTED) -> name | _OPEN any _CLOSE

_OR.2: /or(?![^\s()"'])/i
_AND.2: /and(?![^\s()"'])/i
_NOT.2: /not(?![^\s()"'])/i
_OPEN: "("
_CLOSE: ")"
BARE: /[^\s()"'][^\s()"]*/
QUOTED: /"(\\.|[^"\\])*"/s | /'(\\.|[^'\\])*'/s
%ignore /\s+/
"""


@dataclass(frozen=True)
class Query:
    """A parsed query. It is flat, so that neither pickling nor evaluating it recurses."""

    text: str
    names: tuple[str, ...]  # distinct, in order of appearance
    steps: tuple[int | str, ...]  # postfix: a place in `names`, or an operator

    def evaluate(self, black: Mapping[str, Array]) -> Array:
        """Which vertices match, given a boolean array for each of `names`."""
        stack: list[Array] = []
        for step in self.steps:
            if isinstance(step, int):
                stack.append(np.asarray(black[self.names[step]], bool))
            elif step == "not":
                stack.append(~stack.pop())
            else:
                stack.append((np.logical_and if step == "and" else np.logical_or)(stack.pop(), stack.pop()))
        return stack.pop()


@cache
def _parser() -> Lark:
    from lark import Lark

    return Lark(_GRAMMAR, start="any", parser="lalr", lexer="basic")


def parse_query(text: str) -> Query:
    """Parse a query, or raise an InputError that has the position of the mistake."""
    from lark import Tree, UnexpectedCharacters, UnexpectedToken

    if len(text) > MAX_LENGTH:
        raise InputError(
            "a ",
            Option("query", subject=True),
            f" has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.",
            fix="Make it one attribute in the attribute file.",
        )
    parser = _parser().parse_interactive(text)
    depth = 0
    try:
        for token in parser.iter_parse():
            depth += (token.type == "_OPEN") - (token.type == "_CLOSE")
            if depth > MAX_NESTING:
                raise _mistake(text, token.start_pos, f"brackets nest over {MAX_NESTING} deep. Simplify it")
        pending = [parser.feed_eof()]
    except UnexpectedCharacters as error:
        raise _mistake(text, error.pos_in_stream, "this quote is never closed. Close it") from None
    except UnexpectedToken as error:
        position = len(text) if error.token.type == "$END" else error.token.start_pos
        raise _mistake(text, position, _advice(error.token.type, "BARE" in error.expected)) from None

    backwards: list[tuple[str, str]] = []
    while pending:
        node = pending.pop()
        backwards.append((str(node.data), _unquote(str(node.children[0])) if node.data == "name" else ""))
        pending += [child for child in node.children if isinstance(child, Tree)]
    places: dict[str, int] = {}
    steps = tuple(
        places.setdefault(name, len(places)) if kind == "name" else kind for kind, name in reversed(backwards)
    )
    return Query(text, tuple(places), steps)


def _unquote(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name[1:-1], flags=re.S) if name[0] in "\"'" else name


def _advice(found: str, wants_name: bool) -> str:
    if wants_name:
        return 'an attribute name is missing. Quote a name that is "and", "or" or "not"'
    if found in ("$END", "_CLOSE"):
        return "the brackets do not pair up. Add or remove one"
    return 'expected "and" or "or". Quote a name that holds spaces or brackets'


def _mistake(text: str, position: int | None, advice: str) -> InputError:
    at = position or 0
    return InputError(
        Option("query", subject=True), f" `{around(text, at)}`, at character {at + 1}: {advice}."
    )
