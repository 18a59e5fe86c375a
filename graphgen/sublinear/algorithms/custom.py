"""Users' own algorithms: plain Python functions of a `LocalView`.

A function's keyword parameters become the algorithm's, and two more say what it may see and how its answer is
judged. The processes that run trials may not have the function's module, so it is pickled by value, with
what it uses of that module.
"""

from __future__ import annotations

import contextlib
import importlib
import inspect
import io
import json
import marshal
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any, Self

import cloudpickle
from pydantic import ConfigDict, Field, model_validator
from xxhash import xxh3_128_hexdigest

from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph
from graphgen.kernels.jit import Array
from graphgen.kernels.sublinear.record import OverBudget, VisibilityError
from graphgen.messages import Message, Option, Placeholder
from graphgen.sublinear.algorithms import judges
from graphgen.sublinear.algorithms.algorithm import Algorithm, AlgorithmParams, Setup, VertexNumbers
from graphgen.sublinear.algorithms.attributes import lacks_attribute
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.problems import Verdict
from graphgen.sublinear.views import Handed, LocalView, Memory, find_model, run_function

_TERMINAL_COUNTS = {"path": 2, "connect": 2}  # by problem
_REQUIRED = inspect.Parameter.empty

_Function = Callable[..., Any]


def import_function(name: str) -> _Function:
    """Import the function `package.module:function`. The working folder is searched, as by `python -m`."""
    module_name, _, attribute = name.partition(":")
    if not all(word.isidentifier() for word in (*module_name.split("."), attribute)):
        raise InputError(
            Option("algorithm", subject=True),
            f' is "{name}".',
            fix="Write your own as package.module:function, with no .py.",
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"cannot import {module_name}: {type(error).__name__}: {error}. "
            "Check the module, and that it is in the working folder or on PYTHONPATH."
        ) from None
    function: _Function | None = getattr(module, attribute, None)
    if not callable(function):
        defined = [key for key, each in vars(module).items() if inspect.isfunction(each)]
        raise InputError(
            f'{module_name} has no function "{attribute}". {suggest(attribute, defined, "functions")}'
        )
    return function


def named_algorithms(algorithm: Any) -> tuple[list[str], dict[str, _Function]]:
    """The names of all the algorithms, and by name, those that were given as functions."""
    listed = (
        list(algorithm)
        if isinstance(algorithm, Iterable) and not isinstance(algorithm, str) and not callable(algorithm)
        else [algorithm]
    )
    names = [_name(each) if callable(each) else each for each in listed]
    functions = {name: each for name, each in zip(names, listed, strict=True) if callable(each)}
    if len(functions) < len({each for each in listed if callable(each)}):
        raise InputError("two of the functions have one name, so their rows would mix. Name each with def.")
    return names, functions


def _name(function: Any) -> str:
    named = function if hasattr(function, "__name__") else type(function)
    return f"{named.__module__}:{named.__name__}"


def custom_algorithm(name: str, function: _Function) -> Algorithm:
    """Make an algorithm of `function(view, **parameters)`.

    The function's attributes `model` and `problem`, if it has them, are the defaults of those two parameters.
    Its attribute `judge` is a function that gives the verdicts.
    """
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None)
    except (TypeError, ValueError):
        raise InputError(f"{name} must take the view as its first argument. Add one.") from None
    _, *rest = signature.parameters.values()
    keywords = {
        each.name: each.default for each in rest if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    if taken := [key for key in keywords if key in _CustomParams.model_fields]:
        raise InputError(f'the parameter name "{taken[0]}" of {name} belongs to graphgen. Rename it.')
    # A default that the `params` column cannot show, such as a list, is None here: the function applies it.
    shown = str | int | float
    defaults = {
        key: each if each is _REQUIRED or isinstance(each, shown) else None for key, each in keywords.items()
    }
    defaults |= {key: getattr(function, key, None) for key in ("model", "problem")}
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    shipped = ShippedFunction(name, function)
    judge = getattr(function, "judge", None)
    shipped_judge = ShippedFunction(f"the judge of {name}", judge) if callable(judge) else None
    return Algorithm(
        name,
        model="",
        params=_CustomParams,
        prepare=partial(_prepare, name, shipped, shipped_judge),
        guarantee=summary,
        takes_directed=True,
        objection=_objection,
        defaults=defaults,
        code=shipped.digest + (shipped_judge.digest if shipped_judge else ""),
    )


class _CustomParams(AlgorithmParams):
    """The parameters of every user's function. Its own keyword parameters are the extra fields."""

    model_config = ConfigDict(extra="allow")

    model: str = Field("1-local", description="What the function may see.")
    problem: judges.ProblemName | None = Field(None, description="What its answer is judged as.")
    source: str | None = None
    target: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _parse_keywords(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {key: each if key in cls.model_fields else _parse_value(each) for key, each in values.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        find_model(self.model)
        for key, value in (self.model_extra or {}).items():
            if value is _REQUIRED:
                raise InputError(
                    f"its parameter {key} has no default.",
                    fix=("Pass ", Option("param", Placeholder("VALUE"), key=key), "."),
                )
        return self

    def named_terminals(self) -> list[str | None]:
        given = 2 if self.target is not None else int(self.source is not None)
        return [self.source, self.target][: max(given, _TERMINAL_COUNTS.get(self.problem or "", 0))]


def _parse_value(value: Any) -> Any:
    """The number or truth value that a text spells, such as 3 for "3". Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError):
        found = json.loads(value.lower(), parse_constant=int)  # int refuses NaN and Infinity
        return found if isinstance(found, int | float) else value
    return value


def _prepare(
    name: str,
    function: _Function,
    judge: _Function | None,
    facts: Facts,
    params: _CustomParams,
    named: VertexNumbers,
) -> Setup:
    keywords = params.model_extra or {}
    handed = Handed()
    problem = judges.named_problem(facts, params.problem, keywords)
    if judge:
        own = judges.own_judge(judge, facts, keywords, handed)
        problem = replace(problem, judge=own, exact=True, decides=True)

    def run(memory: Memory) -> bool:
        try:
            return run_function(partial(function, **keywords), LocalView(memory, params.model, facts, handed))
        except OverBudget:
            raise
        except VisibilityError as error:
            raise InputError(
                f"{name} {error}{_where(error)}. Its model is {params.model}:",
                fix=(
                    "visit more before it looks, or choose another with ",
                    Option("param", key="model"),
                    ".",
                ),
            ) from None
        except Exception as error:
            raise _failure(name, error) from None

    def judge_with_figures(answer: Array, estimate: float, terminals: Array) -> Verdict:
        try:
            verdict = problem.judge(answer, estimate, terminals)
        except Exception as error:
            raise _failure(f"the judge of {name}", error) from None
        return verdict._replace(figures={**handed.figures, **(verdict.figures or {})})

    return Setup(
        run,
        replace(problem, judge=judge_with_figures),
        budget=100 * facts.size + 10**6,
        sees_size=params.problem != "network-size",
    )


def _failure(name: str, error: Exception) -> InputError:
    return InputError(f"{name} raised {type(error).__name__}: {error}{_where(error)}. Mend it.")


def _where(error: BaseException) -> str:
    """A clause that names the last line of the user's code that ran: ", at line 12 of mine.py"."""
    package = str(Path(__file__).parents[2]) + os.sep
    kernels = os.path.join("graphgen", "kernels", "")  # cached code has the path where it was compiled
    frames = traceback.extract_tb(error.__traceback__)
    outside = [
        each for each in frames if not each.filename.startswith(package) and kernels not in each.filename
    ]
    return f", at line {outside[-1].lineno} of {Path(outside[-1].filename).name}" if outside else ""


def _objection(graph: Graph, params: _CustomParams) -> Message | None:
    if given := judges.attribute_params(params.problem, params.model_extra or {}):
        if not given.attribute:
            return Message(
                f"is judged as {params.problem}.", fix='Give it a parameter "attribute", with a name.'
            )
        return lacks_attribute(graph, given)
    if graph.index.directed and params.problem in judges.NEED_UNDIRECTED:
        return Message(
            f"is judged as {params.problem}, which needs an undirected graph.",
            fix=("Import it without ", Option("directed", True), "."),
        )
    return None


class ShippedFunction:
    """A user's function, ready to be sent. It is unpickled as the function itself.

    The function is pickled here and not with the task, because Spark pickles tasks with a copy of
    cloudpickle that knows nothing of the modules that are registered with this one.
    """

    def __init__(self, name: str, function: _Function) -> None:
        self._function = function
        try:
            self._pickled = _pickle(function)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to the processes that run trials: {error}. "
                "Make such objects inside it."
            ) from None

    @property
    def digest(self) -> str:
        """It changes with the function's code, and with what that uses of its own module."""
        return xxh3_128_hexdigest(self._pickled)

    @property
    def __wrapped__(self) -> _Function:
        """Where `inspect` finds its signature."""
        return self._function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def __reduce__(self) -> tuple[_Function, tuple[bytes]]:
        return cloudpickle.loads, (self._pickled,)


def _pickle(function: _Function) -> bytes:
    inner = function.func if isinstance(function, partial) else function
    if inspect.isfunction(inner):
        return _pickle_with_module(function, inner.__module__)
    if inspect.ismethod(inner) or inspect.isfunction(type(inner).__call__):
        # A callable object's class may be a library's that cannot be copied, and that is installed anyway.
        with contextlib.suppress(Exception):
            return _pickle_with_module(function, inner.__module__)
    return _Pickler.dumps(function)


def _pickle_with_module(function: _Function, module_name: str) -> bytes:
    """Pickle `function` with what it uses of the named module, by value and not as names to import."""
    module = sys.modules.get(module_name)
    with contextlib.ExitStack() as stack:
        if module and module_name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _Pickler.dumps(function)


class _Pickler(cloudpickle.Pickler):
    """A pickler that keeps the file names in code, which cloudpickle drops, so that errors can give them."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # Later versions mark shared objects, so their bytes would differ once the module has a .pyc file.
            return marshal.loads, (marshal.dumps(value, 2),)
        return super().reducer_override(value)

    @classmethod
    def dumps(cls, value: Any) -> bytes:
        pickled = io.BytesIO()
        cls(pickled).dump(value)
        return pickled.getvalue()
