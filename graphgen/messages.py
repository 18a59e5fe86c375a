"""What graphgen tells its user, kept as data until it is shown.

One parameter is `--top 3` on the command line, `top=3` in Python and `score.top = 3` in a pipeline file. So
the code that finds a problem spells none of them. It gives a cause and a fix, in parts:

    raise InputError(f"{name} has no header.", fix=("Pass ", Option("src", 1), "."))
    log.warning(Message(Option("top"), " is ignored."))

The caller's layer chooses the spelling, with `spelled_as`. Without one, and in whatever is stored, an option
is a flag. Text parts are never searched or changed, so a user's id that looks like a flag stays as it is.
A message goes into a longer one as a part: an f-string would fix its options as flags.
"""

from __future__ import annotations

import contextlib
import json
import logging
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeAlias

# Notes and warnings go here. Debug records are remarks that only a verbose command shows.
log = logging.getLogger("graphgen")


@dataclass(frozen=True)
class Placeholder:
    """A word such as COL, in the place of a value that the user must choose."""

    word: str


Value: TypeAlias = str | int | float | bool | Placeholder


@dataclass(frozen=True)
class Option:
    """A parameter in a message, by its name in Python.

    | Option | Flag | Keyword |
    |---|---|---|
    | `Option("max_degree")` | `--max-degree` | `max_degree=` |
    | `Option("top", subject=True)`, as in "top is 0" | `--top` | `top` |
    | `Option("regions", True)` | `--regions` | `regions=True` |
    | `Option("method", ("exact", "push"))` | `--method exact or push` | `method="exact" or "push"` |
    | `Option("value", ("a", "b"), repeated=True)` | `--value a --value b` | `value=["a", "b"]` |
    | `Option("id", Placeholder("COL"))` | `--id COL` | `id=` |
    | `Option("param", "walk", key="link")` | `--param link=walk` | `param={"link": "walk"}` |
    """

    name: str
    value: Value | tuple[Value, ...] = ()  # several are alternatives, unless they are `repeated`
    key: str | None = None
    subject: bool = False
    repeated: bool = False

    @property
    def values(self) -> tuple[Value, ...]:
        return self.value if isinstance(self.value, tuple) else (self.value,)

    @property
    def literals(self) -> str:
        """The values as Python and TOML write text and numbers. Placeholders are left out."""
        literals = [_literal(each) for each in self.values if not isinstance(each, Placeholder)]
        return f"[{', '.join(literals)}]" if self.repeated and len(literals) > 1 else " or ".join(literals)


OUT = Option("out")  # the output folder, which a command takes as an argument

# A spelling returns None for an option that it leaves to the layer above.
Spelling: TypeAlias = Callable[[Option], str | None]


@dataclass(frozen=True, init=False)
class Message:
    """A cause and its fix, each made of text and options. The fix may be empty, as in a note or a clause."""

    cause: tuple[str | Option, ...]
    fix: tuple[str | Option, ...]

    def __init__(self, *cause: Text, fix: Text | tuple[Text, ...] = ()) -> None:
        object.__setattr__(self, "cause", _flattened(cause))
        object.__setattr__(self, "fix", _flattened(fix if isinstance(fix, tuple) else (fix,)))

    @property
    def parts(self) -> tuple[str | Option, ...]:
        return (*self.cause, " ", *self.fix) if self.fix else self.cause

    @property
    def options(self) -> list[Option]:
        return [part for part in self.parts if isinstance(part, Option)]

    def spelled(self, spelling: Spelling) -> Message:
        """This message with text in the place of each option that `spelling` knows."""

        def spell(parts: tuple[str | Option, ...]) -> tuple[str | Option, ...]:
            return tuple((spelling(part) or part) if isinstance(part, Option) else part for part in parts)

        return Message(*spell(self.cause), fix=spell(self.fix))

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __str__(self) -> str:
        return "".join(as_flag(part) if isinstance(part, Option) else part for part in self.parts)


Text: TypeAlias = str | Option | Message


def _flattened(texts: Iterable[Text]) -> tuple[str | Option, ...]:
    nested = (text.parts if isinstance(text, Message) else (text,) for text in texts)
    return tuple(part for parts in nested for part in parts if part != "")


def joined(separator: str, texts: Iterable[Text]) -> Message:
    """The texts with `separator` between them, as `str.join` gives for strings."""
    return Message(*[part for text in texts for part in (separator, text)][1:])


def together(*options: Option) -> Message:
    """Options that are given at once: `--src a --dst b`, or `src="a", dst="b"`."""
    return Message(*[part for option in options for part in (_AND, option)][1:])


_AND = Option("")  # stands between the options of `together`, since each spelling has its own mark for that


class Reported(Exception):
    """An exception that carries a `Message`. Its `str` is that message as it is spelled so far."""

    def __init__(self, *cause: Text, fix: Text | tuple[Text, ...] = ()) -> None:
        is_whole = len(cause) == 1 and not fix
        self.message = cause[0] if is_whole and isinstance(cause[0], Message) else Message(*cause, fix=fix)
        super().__init__(str(self.message))

    def respell(self, spelling: Spelling) -> None:
        self.message = self.message.spelled(spelling)
        self.args = (str(self.message),)


def as_flag(option: Option) -> str:
    """The option as it is typed in a shell."""
    if option == _AND:
        return " "
    if option == OUT:
        return "OUT"
    flag = "--" + option.name.replace("_", "-")
    between = f" {flag} " if option.repeated else " or "
    words = between.join(_word(each) for each in option.values if each is not True)
    return " ".join(filter(None, [flag, "=".join(filter(None, [option.key, words]))]))


def as_keyword(option: Option) -> str:
    """The option as it is written in a Python call."""
    if option == _AND:
        return ", "
    if option.key and option.literals:
        return f"{option.name}={{{_literal(option.key)}: {option.literals}}}"
    if option.key:
        return f"{option.name}[{_literal(option.key)}]"
    return option.name if option.subject else f"{option.name}={option.literals}"


def as_key(option: Option, sections: dict[str, str]) -> str | None:
    """The option as it is written in a pipeline file, where `sections` has the section of each key."""
    if option == _AND:
        return ", "
    if option.name not in sections:
        return None
    literals = "true" if option.value is True else option.literals
    return " = ".join(filter(None, [f"{sections[option.name]}.{option.name}", literals]))


def _word(value: Value) -> str:
    if isinstance(value, Placeholder):
        return value.word
    if not isinstance(value, str):
        return _literal(value)
    return value if re.fullmatch(r"[\w.-]+", value) else shlex.quote(value)  # which would quote any accent


def _literal(value: str | int | float) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


_spellings: ContextVar[tuple[Spelling, ...]] = ContextVar("spellings", default=())  # the innermost first


@contextlib.contextmanager
def spelled_as(spelling: Spelling) -> Iterator[None]:
    """Spell the options of whatever is logged in this block, and of an error that leaves it."""
    token = _spellings.set((spelling, *_spellings.get()))
    try:
        yield
    except Reported as error:
        error.respell(spelling)
        raise
    finally:
        _spellings.reset(token)


def shown(text: Text) -> str:
    """The text as the present caller is to read it."""
    message = Message(text)
    for spelling in _spellings.get():
        message = message.spelled(spelling)
    return str(message)


_held: ContextVar[list[Message] | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def held_warnings() -> Iterator[list[Message]]:
    """Put the warnings that this thread logs within into a list, and show none, for work that is repeated."""
    warnings: list[Message] = []
    token = _held.set(warnings)
    try:
        yield warnings
    finally:
        _held.reset(token)


def _spell_record(record: logging.LogRecord) -> bool:
    """Handlers get plain text, whether the message was logged itself or as an argument for `%s`."""
    if record.levelno == logging.WARNING and (held := _held.get()) is not None:
        held.append(record.msg if isinstance(record.msg, Message) else Message(record.getMessage()))
        return False
    if isinstance(record.msg, Message):
        record.msg = shown(record.msg)
    elif isinstance(record.args, tuple):
        record.args = tuple(
            shown(each) if isinstance(each, Option | Message) else each for each in record.args
        )
    return True


log.addFilter(_spell_record)
