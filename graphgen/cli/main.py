"""The `graphgen` command.

A command's module is imported only when it is asked for, and imports its work only when it runs. So `--help`
and a mistyped flag are answered without loading Arrow, numba or Spark.
"""

from __future__ import annotations

import gc
import importlib
import sys
from collections.abc import Sequence
from typing import Any

import click

from graphgen.cli.process import (
    INTERRUPTED,
    collect_garbage_rarely,
    escape_unprintable_letters,
    share_one_heap_if_memory_is_tight,
    stopping_in_order,
)
from graphgen.cli.terminal import show_error
from graphgen.engine.spark.session import join_spark
from graphgen.errors import GraphgenError, explain_last_os_error
from graphgen.version import VERSION

# Each module has a click command named `command`. They go by name, so that none pays for loading the rest.
COMMANDS = {
    "score": "graphgen.cli.score",
    "backtest": "graphgen.cli.backtest",
    "features": "graphgen.cli.features",
    "explain": "graphgen.cli.explain",
    "export": "graphgen.cli.export",
    "import": "graphgen.cli.import_graph",
    "generate": "graphgen.cli.generate",
    "info": "graphgen.cli.info",
    "evaluate": "graphgen.cli.evaluate",
    "trials": "graphgen.cli.trials",
    "study": "graphgen.cli.study",
    "run": "graphgen.cli.run",
    "report": "graphgen.cli.report",
}
_ENDS_TOO_SOON = "a file ends too soon ({!r}). Check that the inputs are whole, and that no disk is full."


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(COMMANDS[cmd_name]).command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (KeyboardInterrupt, EOFError) as cause:
            raise click.Abort from cause  # as click would, but without its empty line


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(VERSION, prog_name="graphgen")
def _graphgen() -> None:
    """Find the interesting vertices of large graphs.

    Commands run on this machine's cores, and need no Java. To run on Spark, pass
    --engine spark or --master, or use spark-submit.

    \b
    Examples:
      graphgen score edges.csv out --attributes people.csv --label fraud --leads 100
      graphgen generate rmat graph --vertices 100000 --edges 500000 --attribute-count 3
      graphgen trials graph out --algorithm high-degree --trials 1000
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    try:
        join_spark()
        return int(_graphgen.main(list(arguments), prog_name="graphgen", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.UsageError as error:
        where = error.ctx.command_path if error.ctx else "graphgen"
        show_error(f"{error.format_message()} See {where} --help.")
        return 2
    except click.Abort as abort:
        cause = abort.__cause__  # click takes the end of any file for Ctrl-D at a prompt
        show_error(_ENDS_TOO_SOON.format(cause) if isinstance(cause, EOFError) else INTERRUPTED)
        return 1
    except (GraphgenError, OSError) as error:
        known = explain_last_os_error(error) if isinstance(error, OSError) else error
        show_error(str(known or error))
        return known.exit_code if known else 1


def main(command: str | None = None) -> None:
    """The entry point. A file in `jobs/` names its own command."""
    collect_garbage_rarely()
    share_one_heap_if_memory_is_tight()
    escape_unprintable_letters()
    with stopping_in_order():
        code = run([command, *sys.argv[1:]] if command else sys.argv[1:])
    gc.freeze()  # or Python goes through every library's objects again as it exits
    sys.exit(code)
