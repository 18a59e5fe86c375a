"""A command's flags, most of them made from the fields of its parameter classes, and its `--help`.

In the help, a flag stands under the heading that its command lists it under. Otherwise it stands under the
heading that its field names, as in `leads: Annotated[int, "Leads"]`, so a new field needs no line here.
"""

from __future__ import annotations

import typing
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import click
from pydantic.fields import FieldInfo

from graphgen.cli.terminal import show_warning
from graphgen.errors import explain_last_os_error
from graphgen.messages import OUT, Option, as_flag, spelled_as
from graphgen.params import Params
from graphgen.readers.params import Group

Command = TypeVar("Command", bound=Callable[..., Any])
P = TypeVar("P", bound=Params)
Headings = Mapping[str, str]  # a heading, and the flags under it with spaces between them

_LAST_HEADINGS: Headings = {
    **dict.fromkeys(Group, ""),  # the reading flags name these themselves
    "Running": "--engine --master --layout --shards --partitions --dry-run",
    "Output": "--out --preview --overwrite --json --quiet --verbose --help",
}
_UNLISTED = "Other options"
_FLAG_COLUMN = 30

overwrite_option = click.option("--overwrite", is_flag=True, help="Replace OUT, if graphgen wrote it.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


class GroupedCommand(click.Command):
    """A command whose help has its flags under headings.

    `headings` come first, in their order. `reading` is one heading in place of the reading flags' own.
    `out` is what messages call the command's output, where that is not the argument OUT.
    """

    def __init__(
        self,
        *arguments: Any,
        headings: Headings | None = None,
        reading: str | None = None,
        out: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(*arguments, **settings)
        self._headings = {**(headings or {}), **({reading: ""} if reading else {}), **_LAST_HEADINGS}
        self._reading = reading
        self._out = out

    def invoke(self, ctx: click.Context) -> Any:
        with spelled_as(lambda option: self._out if option == OUT else None):
            try:
                return super().invoke(ctx)
            except OSError as error:
                if known := explain_last_os_error(error):
                    raise known from error
                raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, options in self._sections(ctx).items():
            if rows := [row for option in options if (row := option.get_help_record(ctx))]:
                with formatter.section(heading):
                    # Padded, so that the descriptions line up from one heading to the next.
                    padded = [(flag.ljust(_FLAG_COLUMN), text) for flag, text in rows]
                    formatter.write_dl(padded, col_max=_FLAG_COLUMN)

    def _sections(self, ctx: click.Context) -> dict[str, list[click.Option]]:
        """The options under each heading. A flag that has no heading goes under a last one."""
        left = {
            max(each.opts, key=len): each for each in self.get_params(ctx) if isinstance(each, click.Option)
        }
        sections = {
            heading: [left.pop(flag) for flag in flags.split() if flag in left]
            for heading, flags in self._headings.items()
        }
        for option in left.values():
            heading = option.heading if isinstance(option, _FieldOption) else None
            if self._reading and isinstance(heading, Group):
                heading = self._reading
            sections.setdefault(heading or _UNLISTED, []).append(option)
        return sections


class _FieldOption(click.Option):
    """A flag made from a field, with the heading that the field names."""

    def __init__(self, *arguments: Any, heading: str | None, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.heading = heading


def single_option(*names: str, **settings: Any) -> Callable[[Command], Command]:
    """A flag that takes one value. Given several, it keeps the last and warns of the others."""
    return click.option(*names, multiple=True, callback=_last_value, **settings)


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
    repeatable = isinstance(field.default, tuple)
    text = field.description or ""
    if field.default not in (None, (), False) and not field.is_required():
        text += f"  [default: {field.default}]"
    if repeatable:
        text += "  [repeatable]"
    names = (as_flag(Option(name)), name)
    heading = next((each for each in field.metadata if isinstance(each, str)), None)
    settings: dict[str, Any] = {"cls": _FieldOption, "heading": heading, "help": text}
    if bool in leaves:
        return click.option(*names, is_flag=True, **settings)
    settings["metavar"] = field.title or _value_name(leaves)
    return (
        click.option(*names, multiple=True, **settings) if repeatable else single_option(*names, **settings)
    )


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
