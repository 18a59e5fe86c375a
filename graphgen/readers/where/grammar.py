"""The grammar of a filter, which is a part of SQL's. The text is parsed here, and reaches no engine."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import date
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from graphgen.errors import InputError, around
from graphgen.messages import Option, Text
from graphgen.readers.where.conditions import All, Condition, Either, Test, Value, negated

if TYPE_CHECKING:
    from lark import Lark, Token

MAX_LENGTH = 100_000
MAX_NESTING = 50
_WHERE = Option("where")

_GRAMMAR = r"""
either: all (_OR all)*
all: one (_AND one)*
one: NOT* (test | _OPEN either _CLOSE)
test: column SIGN (value | column | days)              -> compare
    | value SIGN column                                -> turned
    | column [NOT] _IN _OPEN value ("," value)* _CLOSE -> among
    | column [NOT] (_IN | _BETWEEN) days               -> within
    | column [NOT] _IN _OPEN days _CLOSE               -> within
    | column [NOT] _BETWEEN value _AND value           -> between
    | column [NOT] _LIKE TEXT                          -> like
    | column _IS [NOT] _NULL                           -> null
    | column                                           -> truth
column: NAME | QUOTED_NAME
value: TEXT | NUMBER | DATE | TRUTH | DATED_TEXT
days: DATE ".." DATE

_OR.2: /or\b/i
_AND.2: /and\b/i
NOT.2: /not\b/i
_IN.2: /in\b/i
_IS.2: /is\b/i
_NULL.2: /null\b/i
_LIKE.2: /like\b/i
_BETWEEN.2: /between\b/i
TRUTH.2: /(true|false)\b/i
DATED_TEXT.2: /(date|timestamp)\s*'[^']*'/i
DATE.3: /\d{4}-\d\d-\d\d/
NUMBER: /[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?/
TEXT: /'([^']|'')*'/
NAME: /[^\W\d][\w.]*/
QUOTED_NAME: /"([^"]|"")*"/ | /`([^`]|``)*`/
SIGN: /<=|>=|<>|!=|==|=|<|>/
_OPEN: "("
_CLOSE: ")"
%ignore /\s+/
"""
_SIGNS = {"==": "=", "<>": "!="}
_TURNED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_EXAMPLE = "Write it like status = 'settled' and amount > 0"


@cache
def _parser() -> Lark:
    from lark import Lark

    return Lark(_GRAMMAR, start="either", parser="lalr", lexer="basic")


@lru_cache(maxsize=64)
def parse_where(text: str, option: Text = _WHERE) -> Condition:
    """The condition that `text` spells. A mistake raises InputError, with `option` and the position."""
    from lark import UnexpectedCharacters, UnexpectedToken

    subject = replace(option, subject=True) if isinstance(option, Option) else option
    if len(text) > MAX_LENGTH:
        raise InputError(
            subject, f" has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.", fix="Shorten it."
        )
    parser = _parser().parse_interactive(text)
    depth = 0
    try:
        for token in parser.iter_parse():
            depth += (token.type == "_OPEN") - (token.type == "_CLOSE")
            if depth > MAX_NESTING:
                raise _Mistake(token, f"brackets nest over {MAX_NESTING} deep. Simplify it")
        return _condition(parser.feed_eof())
    except _Mistake as mistake:
        position = mistake.position
        advice = mistake.advice
    except UnexpectedCharacters as error:
        position = error.pos_in_stream or 0
        is_quote = text[position] in "'\"`"
        advice = "this quote is never closed. Close it" if is_quote else f"this has no meaning. {_EXAMPLE}"
    except UnexpectedToken as error:
        position = len(text) if error.token.type == "$END" else error.token.start_pos
        advice = _advice(error.token.type, depth)
    raise InputError(subject, f" `{around(text, position)}`, at character {position + 1}: {advice}.")


class _Mistake(Exception):
    def __init__(self, token: Token, advice: str) -> None:
        self.position = token.start_pos or 0
        self.advice = advice


def _advice(found: str, depth: int) -> str:
    if found == "_NULL":
        return "nothing equals null. Write COL is null, or COL is not null"
    if depth < 0 or (found == "$END" and depth):
        return "the brackets do not pair up. Add or remove one"
    if found == "$END":
        return f"it ends too soon. {_EXAMPLE}"
    return f'this does not fit here. {_EXAMPLE}, with a name such as "unit price" or "3" in double quotes'


def _condition(node: Any) -> Condition:
    if node.data in ("either", "all"):
        parts = tuple(map(_condition, node.children))
        return parts[0] if len(parts) == 1 else (Either if node.data == "either" else All)(parts)
    if node.data == "one":
        *nots, inner = node.children
        return negated(_condition(inner)) if len(nots) % 2 else _condition(inner)
    if node.data == "truth":
        return Test(_column(node.children[0]), "=", (1,))
    if node.data in ("compare", "turned"):
        return _comparison(*node.children)
    column, has_not, *rest = node.children
    test = _worded_test(node.data, _column(column), rest)
    return negated(test) if has_not else test


def _comparison(left: Any, sign: Token, right: Any) -> Condition:
    operator = _SIGNS.get(sign, str(sign))
    if left.data == "value":
        left, operator, right = right, _TURNED.get(operator, operator), left
    if right.data == "column":
        return Test(_column(left), operator, other_column=_column(right))
    if right.data == "value":
        return Test(_column(left), operator, (_value(right),))
    if operator not in ("=", "!="):
        raise _Mistake(sign, "a range of days goes with in. Write COL in FIRST..LAST")
    return Test(_column(left), "days" if operator == "=" else "not days", _days(right))


def _worded_test(kind: str, column: str, rest: list[Any]) -> Condition:
    if kind == "among":
        return Test(column, "in", tuple(map(_value, rest)))
    if kind == "within":
        return Test(column, "days", _days(rest[0]))
    if kind == "between":
        return All((Test(column, ">=", (_value(rest[0]),)), Test(column, "<=", (_value(rest[1]),))))
    return Test(column, "like", (_unquoted(rest[0]),)) if kind == "like" else Test(column, "null")


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def _column(node: Any) -> str:
    [token] = node.children
    return str(token) if token.type == "NAME" else _unquoted(token)


def _value(node: Any) -> Value:
    """The value of a literal. A date is text until it meets its column, and a truth value is 1 or 0."""
    [token] = node.children
    if token.type == "NUMBER":
        if not math.isfinite(float(token)):
            raise _Mistake(token, "this number is too large. Write a smaller one")
        return int(token) if token.lstrip("-+").isdigit() and len(token) < 30 else float(token)
    if token.type == "TRUTH":
        return int(token.lower() == "true")
    return str(token) if token.type == "DATE" else _unquoted(token[token.index("'") :])


def _days(node: Any) -> tuple[date, date]:
    try:
        first, last = map(date.fromisoformat, node.children)
    except ValueError:
        raise _Mistake(node.children[0], "the calendar has no such day. Write YYYY-MM-DD") from None
    if last < first:
        raise _Mistake(node.children[0], "the range ends before it starts. Swap its ends")
    return first, last
