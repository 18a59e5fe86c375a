"""Write `graphgen/__init__.pyi`: the public functions' signatures, for editors and type checkers.

Those tools run no code, so they cannot see the keywords that `graphgen.api.keywords.public` makes from the
parameter classes. Run this after changing a field, or a public function's signature or docstring:

    python scripts/write_stub.py
"""

import inspect
import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

import graphgen

STUB = Path(graphgen.__file__).with_suffix(".pyi")
WIDTH = 110
OPENING = """\
# Written by `python scripts/write_stub.py`. Do not edit.

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from graphframes import GraphFrame
from pyspark.sql import SparkSession

from graphgen.api.keywords import Algorithm, Column, EngineName, Path, Several, Weight
from graphgen.api.kinds import Kind
from graphgen.api.results import GraphTables
from graphgen.api.run import DateResult
from graphgen.errors import GraphgenError, InputError

__version__: str
"""


def stub() -> str:
    names = "".join(f'    "{name}",\n' for name in sorted(graphgen.__all__))
    functions = filter(inspect.isfunction, (getattr(graphgen, name) for name in graphgen.__all__))
    return "\n".join([f"{OPENING}__all__ = [\n{names}]\n", *map(definition, functions)])


def definition(function: Callable[..., object]) -> str:
    signature = inspect.signature(function)
    parameters = []
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parameters:
            parameters.append("*")
        default = "" if each.default is each.empty else f" = {literal(each.default)}"
        annotation = each.annotation.replace("'", '"')
        parameters.append(f"{each.name}: {annotation}{default}")
    listed = "".join(map(lines_of, parameters))
    docstring = (inspect.getdoc(inspect.unwrap(function)) or "").replace("\\", "\\\\")
    body = textwrap.indent(f'"""{docstring}\n"""\n', "    ")
    return f"def {function.__name__}(\n{listed}) -> {signature.return_annotation}:\n{body}"


def lines_of(parameter: str) -> str:
    """A parameter as ruff formats it: one that is too long is broken at its outer brackets."""
    line = f"    {parameter},\n"
    return line if len(line) <= WIDTH + 1 else re.sub(r"\[(.*)]", r"[\n        \1\n    ]", line)


def literal(value: object) -> str:
    if value is ...:
        return "..."
    return json.dumps(value) if isinstance(value, str) else repr(value)


if __name__ == "__main__":
    STUB.write_text(stub())
