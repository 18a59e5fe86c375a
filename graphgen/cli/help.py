"""A command's `--help`, with its flags under headings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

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
