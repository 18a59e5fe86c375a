"""Command-line flags, most of them made from the fields of a parameter class.

A command's `--help`, with its flags under headings.
"""

from __future__ import annotations

import typing
from collections.abc import Callable, Mapping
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
    leaves = _leaves(field.annotation)
    text = field.description or ""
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


Headings = Mapping[str, str]  # a heading, and the flags under it with spaces between them

READING: Headings = {
    "Reading edges": "--src --dst --weight --directed --format --node-id --header --separator --where "
    "--src-type --dst-type",
    "Trimming the graph": "--max-degree --drop --weight-transform",
    "Reading attributes": "--attributes --id --id-type --label --value --split --attributes-format "
    "--attributes-header --attributes-separator --attributes-where",
    "Reading text files": "--encoding --decimal",
}
_EVERY_COMMAND: Headings = {
    "Running": "--engine --master --layout --shards --partitions --dry-run",
    "Output": "--out --preview --overwrite --json --quiet --verbose --help",
}
_UNLISTED = "Other options"
_FLAG_COLUMN = 30


class GroupedCommand(click.Command):
    """A flag goes under the first heading that lists it. One that none lists goes under a last one."""

    def __init__(self, *arguments: Any, headings: Headings, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._headings = {**headings, **_EVERY_COMMAND}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            max(option.opts, key=len): row
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx))
        }
        sections = {
            heading: [rows.pop(flag) for flag in flags.split() if flag in rows]
            for heading, flags in self._headings.items()
        }
        sections[_UNLISTED] = list(rows.values())
        for heading, listed in sections.items():
            if listed:
                with formatter.section(heading):
                    # Padded, so that the descriptions line up from one heading to the next.
                    padded = [(flag.ljust(_FLAG_COLUMN), text) for flag, text in listed]
                    formatter.write_dl(padded, col_max=_FLAG_COLUMN)
