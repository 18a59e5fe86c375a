"""Command-line flags, most of them made from the fields of a parameter class."""

from __future__ import annotations

import typing
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import click
from pydantic.fields import FieldInfo

from graphgen.cli.terminal import show_warning
from graphgen.params import Params, flag

Command = TypeVar("Command", bound=Callable[..., Any])
P = TypeVar("P", bound=Params)

overwrite_option = click.option("--overwrite", is_flag=True, help="Replace OUT, if graphgen wrote it.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def single_option(*names: str, metavar: str, help: str) -> Callable[[Command], Command]:
    """A flag that takes one value. Given several, it keeps the last and warns of the others."""
    return click.option(*names, metavar=metavar, help=help, multiple=True, callback=_last_value)


def _last_value(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    if not values:
        return None
    used = values[-1]
    if ignored := [f'"{value}"' for value in dict.fromkeys(values) if value != used]:
        show_warning(
            f"{option.opts[0]} takes one value, so {' and '.join(ignored)} "
            f'{"is" if len(ignored) == 1 else "are"} ignored. Using the last, "{used}".'
        )
    return used


def options(*models: type[Params]) -> Callable[[Command], Command]:
    """A flag for every field. Values stay text until `take` validates them, so errors have one form."""

    def decorate(command: Command) -> Command:
        fields = {name: field for model in models for name, field in model.model_fields.items()}
        for name, field in reversed(fields.items()):
            command = _field_option(name, field)(command)
        return command

    return decorate


def _field_option(name: str, field: FieldInfo) -> Callable[[Command], Command]:
    leaves, text = _leaves(field.annotation), field.description or ""
    if field.default not in (None, (), False) and not field.is_required():
        text += f"  [default: {field.default}]"
    if bool in leaves:
        return click.option(flag(name), name, is_flag=True, help=text)
    metavar = field.title or _value_name(leaves)
    if isinstance(field.default, tuple):
        return click.option(flag(name), name, multiple=True, metavar=metavar, help=text)
    return single_option(flag(name), name, metavar=metavar, help=text)


def _leaves(annotation: Any) -> list[Any]:
    """The plain types and literal values inside an annotation."""
    if typing.get_origin(annotation) is typing.Annotated:
        return _leaves(typing.get_args(annotation)[0])
    if typing.get_origin(annotation) is Literal or not typing.get_args(annotation):
        return list(typing.get_args(annotation)) or [annotation]
    return [leaf for inner in typing.get_args(annotation) for leaf in _leaves(inner)]


def _value_name(leaves: list[Any]) -> str:
    """What the help calls the value of a field that has no title."""
    if words := [leaf for leaf in leaves if isinstance(leaf, str)]:
        return "|".join(words)
    if float in leaves:
        return "X"
    return "N" if int in leaves else "TEXT"


def take(model: type[P], values: dict[str, Any]) -> P:
    """The validated parameters, from the flags that were given."""
    given = {name: values.get(name) for name in model.model_fields}
    return model.of(**{name: value for name, value in given.items() if value is not False and value != ()})
