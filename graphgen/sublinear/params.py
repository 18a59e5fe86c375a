"""The parameters of `trials`."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import Field, field_validator

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.params import Help, Params, Seed

DEFAULT_TRIALS = 100


class TrialsParams(Params):
    algorithm: tuple[str, ...] = Field(
        (),
        title="NAME",
        description=Help("One from ", Option("list", True), ", or package.module:function."),
    )
    trials: int | None = Field(
        None,
        ge=1,
        le=10**10,
        description=f"For each algorithm and parameter set.  [default: {DEFAULT_TRIALS}, or one a pair]",
    )
    param: tuple[str, ...] = Field(
        (),
        title="KEY=VALUE[,VALUE...]",
        description="For each algorithm that takes KEY. Every combination of values is run.",
    )
    pairs: str | None = Field(
        None, title="FILE", description="A table of sources and targets. Trials take its rows in turn."
    )
    partitions: int | None = Field(
        None,
        ge=1,
        le=99_999,
        description="Tasks to run. The rows do not depend on it.  [default: 2 a core]",
    )
    seed: Seed = 0

    @field_validator("param", mode="before")
    @classmethod
    def _spell_mapping(cls, given: Any) -> Any:
        """Turn a mapping such as {"beta": [0.3, 0.5]} into the text "beta=0.3,0.5"."""
        if not isinstance(given, Mapping):
            return given
        spelled = []
        for key, values in given.items():
            many = isinstance(values, Iterable) and not isinstance(values, str)
            line = io.StringIO()
            csv.writer(line, lineterminator="").writerow(values if many else [values])
            spelled.append(f"{key}={line.getvalue()}")
        return tuple(spelled)

    def grid(self) -> dict[str, list[str]]:
        """Each key's values, as text. A value that holds a comma stands in double quotes."""
        grid: dict[str, list[str]] = {}
        for given in self.param:
            key, _, listed = given.partition("=")
            values = [value.strip() for row in csv.reader(listed.splitlines()) for value in row]
            if not key.strip() or not values or not all(values):
                raise InputError(
                    Option("param", subject=True),
                    f' is "{given}".',
                    fix="Write KEY=VALUE or KEY=VALUE,VALUE, such as beta=0.3,0.5.",
                )
            grid.setdefault(key.strip().replace("-", "_"), []).extend(values)
        return grid
