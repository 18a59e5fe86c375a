"""Sending a user's function to other processes, which may not have its module."""

from __future__ import annotations

import contextlib
import inspect
import io
import marshal
import sys
from collections.abc import Callable
from functools import partial
from types import CodeType
from typing import Any

import cloudpickle

from graphgen.errors import InputError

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
