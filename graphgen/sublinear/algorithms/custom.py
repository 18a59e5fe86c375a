"""Users' own algorithms: plain Python functions, against the view that the compiled ones have.

Sending a user's function to other processes, which may not have its module.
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
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any, Literal, Self

import cloudpickle
from pydantic import ConfigDict, Field, model_validator

from graphgen.errors import InputError, suggest
from graphgen.graph.index import Index
from graphgen.kernels.sublinear.record import OverBudget, VisibilityError
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import Algorithm, AlgorithmParams, Numbers, Setup
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.views import Memory, find_model, run_function

Function = Callable[..., Any]


class ShippedFunction:
    """Calls the function. Pickled, it arrives as the function itself, with what that uses of its module.

    The function is pickled here and not with the task, because Spark pickles tasks with a copy of
    cloudpickle that knows nothing of the modules that are registered with this one.
    """

    def __init__(self, name: str, function: Function) -> None:
        self._function = function
        try:
            self._pickled = _pickle(function)
        except Exception as error:
            raise InputError(
                f"{name} cannot be sent to the processes that run trials: {error}. "
                "Make such objects inside it."
            ) from None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def __reduce__(self) -> tuple[Function, tuple[bytes]]:
        return cloudpickle.loads, (self._pickled,)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle drops the file name from code. This keeps it, so that an error can say where it arose."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)

    @classmethod
    def dumps(cls, value: Any) -> bytes:
        pickled = io.BytesIO()
        cls(pickled).dump(value)
        return pickled.getvalue()


def _pickle(function: Function) -> bytes:
    inner = function.func if isinstance(function, partial) else function
    if inspect.isfunction(inner):
        return _pickle_with_module(function, inner.__module__)
    if inspect.ismethod(inner) or inspect.isfunction(type(inner).__call__):
        # A callable object's class may be a library's that cannot be copied, and that is installed anyway.
        with contextlib.suppress(Exception):
            return _pickle_with_module(function, inner.__module__)
    return _Pickler.dumps(function)


def _pickle_with_module(function: Function, module_name: str) -> bytes:
    """What `function` uses of the named module goes by value, and not as a name to import."""
    module = sys.modules.get(module_name)
    with contextlib.ExitStack() as stack:
        if module and module_name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _Pickler.dumps(function)


_ENDS = {"path": 2, "connect": 2}
_REQUIRED = inspect.Parameter.empty
_TOLERANCE = 0.25  # of an estimate, where the function has no `epsilon`


class CustomParams(AlgorithmParams):
    """Beside these, the function's own keyword parameters."""

    model_config = ConfigDict(extra="allow")

    model: str = Field("1-local", description="What the function may see.")
    problem: (
        Literal["high-degree", "path", "connect", "dominating-set", "average-degree", "network-size"] | None
    ) = Field(None, description="What its answer is judged as.")
    source: str | None = None
    target: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _parse_keywords(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {key: each if key in cls.model_fields else _parsed(each) for key, each in values.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        find_model(self.model)
        for key, value in (self.model_extra or {}).items():
            if value is _REQUIRED:
                raise ValueError(f"its parameter {key} has no default. Pass --param {key}=VALUE.")
        return self

    def ends(self) -> list[str | None]:
        given = 2 if self.target is not None else int(self.source is not None)
        return [self.source, self.target][: max(given, _ENDS.get(self.problem or "", 0))]


def _parsed(value: Any) -> Any:
    """A number or a truth value where the text spells one."""
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError):
        found = json.loads(value.lower(), parse_constant=int)  # int refuses NaN and Infinity
        return found if isinstance(found, int | float) else value
    return value


def _problem(facts: Facts, params: CustomParams) -> problems.Problem:
    epsilon = (params.model_extra or {}).get("epsilon", _TOLERANCE)
    match params.problem:
        case "high-degree":
            return problems.high_degree(facts)
        case "path":
            return problems.path(facts)
        case "connect":
            return problems.connect(facts, 2)
        case "dominating-set":
            return problems.dominating_set(facts, facts.size)
        case "average-degree":
            return problems.estimate_of(facts.index.entries / facts.size, epsilon)
        case "network-size":
            return problems.estimate_of(facts.size, epsilon)
    return problems.unjudged()


def _prepare(name: str, function: Function, facts: Facts, params: CustomParams, named: Numbers) -> Setup:
    def run(memory: Memory) -> bool:
        try:
            return run_function(partial(function, **(params.model_extra or {})), memory, params.model)
        except OverBudget:
            raise
        except VisibilityError as error:
            raise InputError(
                f"{name} {error}{_where(error)}. Its model is {params.model}: visit more before it looks, "
                "or choose another with --param model."
            ) from None
        except Exception as error:
            raise InputError(
                f"{name} raised {type(error).__name__}: {error}{_where(error)}. Mend it."
            ) from None

    sees_size = params.problem != "network-size"
    return Setup(run, _problem(facts, params), budget=100 * facts.size + 10**6, sees_size=sees_size)


def _where(error: BaseException) -> str:
    """The last line of the user's code that ran."""
    package = str(Path(__file__).parents[2]) + os.sep
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith(package)]
    return f", at line {outside[-1].lineno} of {Path(outside[-1].filename).name}" if outside else ""


def _objection(index: Index, params: CustomParams) -> str | None:
    if index.directed and params.problem in ("path", "connect", "dominating-set"):
        return (
            f"is judged as {params.problem}, which needs an undirected graph. Import it without --directed."
        )
    return None


def import_function(name: str) -> Function:
    """The function of `package.module:function`. The working folder is searched, as by `python -m`."""
    module_name, _, attribute = name.partition(":")
    if not all(word.isidentifier() for word in (*module_name.split("."), attribute)):
        raise InputError(f'--algorithm is "{name}". Write your own as package.module:function, with no .py.')
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"cannot import {module_name}: {type(error).__name__}: {error}. "
            "Check the module, and that it is in the working folder or on PYTHONPATH."
        ) from None
    function: Function | None = getattr(module, attribute, None)
    if not callable(function):
        defined = [key for key, each in vars(module).items() if inspect.isfunction(each)]
        raise InputError(
            f'{module_name} has no function "{attribute}". {suggest(attribute, defined, "functions")}'
        )
    return function


def custom_algorithm(name: str, function: Function) -> Algorithm:
    """`function(view, **parameters)`, whose attributes `model` and `problem` are defaults for those keys."""
    try:
        signature = inspect.signature(function)
        signature.bind_partial(None)
    except (TypeError, ValueError):
        raise InputError(f"{name} must take the view as its first argument. Add one.") from None
    _, *rest = signature.parameters.values()
    keywords = {
        each.name: each.default for each in rest if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    if taken := [key for key in keywords if key in CustomParams.model_fields]:
        raise InputError(f'the parameter name "{taken[0]}" of {name} belongs to graphgen. Rename it.')
    # A default that `params` cannot show is None here, and stays with the function.
    shown = str | int | float
    defaults = {
        key: each if each is _REQUIRED or isinstance(each, shown) else None for key, each in keywords.items()
    }
    defaults |= {key: getattr(function, key, None) for key in ("model", "problem")}
    summary = (inspect.getdoc(function) or "").partition("\n")[0]
    shipped = ShippedFunction(name, function)
    return Algorithm(
        name,
        model="",
        params=CustomParams,
        prepare=partial(_prepare, name, shipped),
        guarantee=summary,
        takes_directed=True,
        objection=_objection,
        defaults=defaults,
        is_custom=True,
    )
