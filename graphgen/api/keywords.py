"""The keywords of the public functions.

A signature spells them out, since editors and type checkers do not see a generated one. Their meaning,
their checks and their help stay in the `Params` classes, and a test holds each signature to its classes.
"""

from __future__ import annotations

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from types import EllipsisType
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

import numpy as np

from graphgen.api.wording import as_keywords, speaking_of_keywords
from graphgen.engine.spark.session import join_spark
from graphgen.errors import InputError, explain_last_os_error, suggest
from graphgen.params import Params

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Item = TypeVar("Item")
P = TypeVar("P", bound=Params)

Path: TypeAlias = str | os.PathLike[str]
Several: TypeAlias = Item | Sequence[Item] | None
Column: TypeAlias = str | int  # a name, or a position from 1
Weight: TypeAlias = Column | EllipsisType | None  # `...` is the weights that a graph object has
Header: TypeAlias = bool | Literal["yes", "no"] | None
Decimal: TypeAlias = Literal["point", "comma"] | None
Transform: TypeAlias = Literal["log", "sqrt"] | None
Layout: TypeAlias = Literal["auto", "replicated", "partitioned"]
EngineName: TypeAlias = Literal["auto", "native", "spark"]

# Help for the keywords that are no field, or that mean more in Python than on the command line.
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


def public(*models: type[Params]) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Makes a function public: it refuses unknown keywords with a suggestion, its messages speak of
    keywords, and its docstring gains the help of its keywords from `models`."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            if unknown := [name for name in keywords if name not in names]:
                hint = suggest(unknown[0], names, "parameters")
                raise InputError(f'there is no parameter "{unknown[0]}". {hint}')
            with speaking_of_keywords((*arguments, *keywords.values())):
                join_spark(keywords.get("spark"))
                try:
                    return function(*arguments, **keywords)
                except OSError as error:
                    if error.errno is None and (known := explain_last_os_error(error)):
                        raise known from error
                    raise

        call.__doc__ = _with_keyword_help(inspect.getdoc(function) or "", names, models)
        return call

    return decorate


def _with_keyword_help(docstring: str, names: Sequence[str], models: Sequence[type[Params]]) -> str:
    fields = {name: field for model in reversed(models) for name, field in model.model_fields.items()}
    lines = []
    for name in names:
        if f"\n    {name}: " not in docstring and (name in _HELP or name in fields):
            text = _HELP.get(name) or as_keywords(fields[name].description or "")
            text = " ".join(text.replace("Repeatable.", "One or a list.").split())
            lines += textwrap.wrap(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return docstring.replace("\n\nReturns:", "\n".join(["", *lines, "", "Returns:"]), 1)


def take(model: type[P], arguments: Mapping[str, Any], **settled: Any) -> P:
    """The validated parameters among a function's `arguments`. `settled` stand in for some of them.

    A keyword at its default counts as not given, so that it is never refused as having no meaning.
    """
    given = {}
    for name, field in model.model_fields.items():
        value = settled[name] if name in settled else arguments.get(name)
        if isinstance(value, np.ndarray | np.generic | range):
            value = np.asarray(value).tolist()
        at_default = type(value) in (int, float, str) and value == field.default
        if value is not ... and not at_default:
            given[name] = value
    return model.of(**given)
