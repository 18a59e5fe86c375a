"""The keywords of the public functions, which are made from the fields of their parameter classes.

A function spells out only the parameters that it handles itself, and takes the fields as `**keywords`.
`public` gives it the whole signature and the help of each keyword. Editors and type checkers run no code,
so they read the same signatures from `graphgen/__init__.pyi`, which `scripts/write_stub.py` writes.
"""

from __future__ import annotations

import functools
import inspect
import json
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from types import EllipsisType, NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from graphgen.api.safeguards import explaining_failures, only_writer
from graphgen.engine.spark.session import join_spark
from graphgen.errors import InputError, suggest
from graphgen.messages import Option, as_keyword, spelled_as
from graphgen.params import Help, Params

Returned = TypeVar("Returned")
Item = TypeVar("Item")
P = TypeVar("P", bound=Params)

Path: TypeAlias = str | os.PathLike[str]
Several: TypeAlias = Item | Sequence[Item] | None
Column: TypeAlias = str | int  # a name, or a position from 1
Weight: TypeAlias = Column | EllipsisType | None  # `...` is the weights that a graph object has
Algorithm: TypeAlias = str | Callable[..., Any]
EngineName: TypeAlias = Literal["auto", "native", "spark"]

# The type and the default of the reading flags that take more in Python than on the command line.
_WIDER = {"weight": ("Weight", ...), "directed": ("bool | None", None), "drop": ("Any", None)}

# Help for those, and for the keywords that are no field.
_HELP = {
    "weight": "The column or edge attribute that holds weights, or None for no weights. By default a graph "
    "object has its own, and a table has none.",
    "directed": "Keep the direction of the edges. By default as a graph object says, and else False.",
    "drop": "Vertices to drop with their edges: a list of ids, a table or a path.",
    "out": "The folder to keep the result in. By default it is temporary.",
    "overwrite": "Replace `out`, if graphgen wrote it.",
    "returns": '"pandas", "polars", "arrow" or "spark". By default the kind of table that went in: pandas '
    "for a graph object, and Spark for paths.",
    "engine": '"native" uses this machine\'s cores and no JVM. "auto" is that, unless an input, `spark` or '
    "an active session asks for Spark.",
    "spark": "The Spark session to use.",
}


def public(*models: type[Params]) -> Callable[[Callable[..., Returned]], Callable[..., Returned]]:
    """Make a function public, with a keyword for each field of `models`.

    Its `**keywords` get every field that it does not name, with the default where the caller gave none. An
    unknown keyword is refused with a suggestion, and messages spell their options as keywords.
    """
    fields: dict[str, FieldInfo] = {}
    for model in models:
        for name, field in model.model_fields.items():
            fields.setdefault(name, field)

    def decorate(function: Callable[..., Returned]) -> Callable[..., Returned]:
        written = inspect.signature(function)
        signature = _with_fields(written, fields)
        names = list(signature.parameters)
        defaults = {
            name: signature.parameters[name].default for name in names if name not in written.parameters
        }

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Returned:
            if unknown := [name for name in keywords if name not in names]:
                hint = suggest(unknown[0], names, "parameters")
                raise InputError(f'there is no parameter "{unknown[0]}".', fix=hint)
            with spelled_as(_in_python), explaining_failures(), only_writer(keywords.get("out")):
                join_spark(keywords.get("spark"))
                return function(*arguments, **defaults | keywords)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = _with_keyword_help(inspect.getdoc(function) or "", names, fields)
        return call

    return decorate


def take(model: type[P], keywords: Mapping[str, Any], /, **overrides: Any) -> P:
    """The validated parameters among a function's `keywords`. `overrides` add to them or replace them.

    A keyword at its default counts as not given, so that it is never refused as having no meaning.
    """
    values = {**keywords, **overrides}
    given = {}
    for name, field in model.model_fields.items():
        value = values.get(name)
        if isinstance(value, np.ndarray | np.generic | range):
            value = np.asarray(value).tolist()
        at_default = type(value) in (int, float, str) and value == field.default
        if value is not ... and not at_default:
            given[name] = value
    return model.of(**given)


def check_table_name(table: str, names: Sequence[str]) -> None:
    """Refuse a keyword `table` that names none of a function's tables."""
    if table not in names:
        choices = " or ".join(f'"{name}"' for name in names)
        raise InputError(Option("table", subject=True), f" is {table!r}.", fix=f"Choose {choices}.")


def _in_python(option: Option) -> str:
    """The option as a keyword. Where a command names a Spark master, a function takes a session."""
    return as_keyword(Option("spark") if option.name == "master" else option)


def _with_fields(written: inspect.Signature, fields: Mapping[str, FieldInfo]) -> inspect.Signature:
    """The positional parameters, then a keyword for each field, then the function's other keywords."""
    own = {name: each for name, each in written.parameters.items() if each.kind is not each.VAR_KEYWORD}
    positional = {name: each for name, each in own.items() if each.kind is not each.KEYWORD_ONLY}
    of_fields = {name: _keyword(name, field) for name, field in fields.items()}
    return written.replace(parameters=list((positional | of_fields | own).values()))


def _keyword(name: str, field: FieldInfo) -> Parameter:
    annotation, default = _WIDER.get(name) or (
        _type_text(field.annotation, is_column=field.title == "COL"),
        None if field.default == () else field.default,
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _type_text(annotation: Any, is_column: bool) -> str:
    """What a field of this type accepts, as source code: `tuple[int, ...]` gives "Several[int]"."""
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Literal:
        literal = f"Literal{json.dumps(inner)}"
        return f"bool | {literal}" if inner == ("yes", "no") else literal
    if origin in (Union, UnionType):
        return " | ".join(_type_text(each, is_column) for each in inner)
    if origin is Annotated:
        return _type_text(inner[0], is_column)
    if origin is tuple:
        return f"Several[{_type_text(inner[0], is_column)}]"
    if annotation is NoneType:
        return "None"
    return "Column" if is_column else annotation.__name__


def _with_keyword_help(docstring: str, names: Sequence[str], fields: Mapping[str, FieldInfo]) -> str:
    """The docstring, with a line under "Args" for each keyword that it does not describe itself."""
    lines = []
    for name in names:
        if f"\n    {name}: " not in docstring and (name in _HELP or name in fields):
            text = _HELP.get(name) or _field_help(fields[name])
            lines += textwrap.wrap(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return docstring.replace("\n\nReturns:", "\n".join(["", *lines, "", "Returns:"]), 1)


def _field_help(field: FieldInfo) -> str:
    text = field.description or ""
    if isinstance(text, Help):
        text = str(text.message.spelled(_in_python))
    if isinstance(field.default, tuple):
        text += " One or a list."
    return " ".join(text.split())
