"""What to generate: the table of models, and the parameters of all of them.

`--help` reads this file, so it imports no model. A row names its function, which is imported when it is used.
"""

from __future__ import annotations

from datetime import date
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError, suggest
from graphgen.messages import Option, joined
from graphgen.params import Help, Params, Seed

MAX_VERTICES = 1 << 40
MAX_EDGES = 1 << 48
MAX_DEGREE = 10_000_000  # a power law is held as a table with a row for each degree


class Model(NamedTuple):
    """A row of `MODELS`."""

    design: str  # "module.function" in `generators.models`, which turns the parameters into a `Blueprint`
    flags: str  # the fields that it honours, beside those that every model does
    summary: str


_LAW_FLAGS = "exponent min_degree max_degree no_scramble"
MODELS = {
    "rmat": Model("rmat.design", "edges preset a b c d noise fit directed no_scramble", "recursive matrix"),
    "powerlaw": Model(
        "powerlaw.design",
        f"{_LAW_FLAGS} directed correlation keep prune_constant",
        "power law of expected degrees",
    ),
    "configuration": Model(
        "configuration.design", _LAW_FLAGS, "power law of fixed degrees, matched at random"
    ),
    "pa": Model("attachment.design", "links", "preferential attachment; ids are ages"),
    "communities": Model(
        "communities.design",
        f"{_LAW_FLAGS} mixing community_exponent min_community max_community",
        "power laws of degrees and of community sizes",
    ),
    "gnm": Model("uniform.design", "edges directed", "uniform edges"),
    "line-star": Model("hard.line_star", "hub_degree no_scramble", "a path that ends in a star"),
    "line-clique": Model("hard.line_clique", "hub_degree no_scramble", "a path that ends in a clique"),
    "cycle": Model("hard.cycle", "no_scramble", "one cycle"),
    "cut-clique": Model("hard.cut_clique", "no_scramble", "a clique with one edge cut, and two pendants"),
    "two-stars": Model("hard.two_stars", "no_scramble", "a large star and a small one, far apart"),
    "bridged-pa": Model(
        "attachment.bridged", "links no_scramble", "two pa graphs, and one path between them"
    ),
}
PLANT_ONLY = "attributes"  # stands in the place of a model, to plant on a graph that exists
PLANTING_FLAGS = ("attribute_count", "black_fraction", "skew")
_EDGE_FLAGS = ("weights", "days", "first_day")
_FIRST_DAY = date(2026, 1, 1)


def model_flags(model: str) -> list[str]:
    """The fields that one of `MODELS` honours, beside the seed and those of planting."""
    return ["vertices", *MODELS[model].flags.split(), *_EDGE_FLAGS, "raw"]


def _quadrant_field(quadrant: str) -> Any:
    return Field(None, ge=0, le=1, description=f"rmat: the probability of the {quadrant} quadrant.")


class GenerateFlags(Params):
    """All parameters but the model's name. A value of None leaves the choice to the model."""

    vertices: int | None = Field(None, ge=2, le=MAX_VERTICES, description="How many vertices.")
    edges: int | None = Field(
        None,
        ge=1,
        le=MAX_EDGES,
        description="rmat, gnm: exactly this many edges.  [default: 4 for each vertex]",
    )
    preset: Literal["gtgraph", "graph500"] | None = Field(
        None, description="rmat: 0.45/0.15/0.15/0.25 or 0.57/0.19/0.19/0.05.  [default: gtgraph]"
    )
    a: float | None = _quadrant_field("upper left")
    b: float | None = _quadrant_field("upper right")
    c: float | None = _quadrant_field("lower left")
    d: float | None = _quadrant_field("lower right")
    noise: float | None = Field(
        None, ge=0, description="rmat: move b and c by up to this much at each level, to smooth the degrees."
    )
    fit: Literal["merge", "sample"] | None = Field(
        None,
        description="rmat, unless the vertices are a power of two: merge rows of the next larger matrix, "
        "which doubles some degrees, or keep a sample of its rows.  [default: merge]",
    )
    exponent: float | None = Field(None, gt=1, le=20, description="The law's exponent.  [default: 2.5]")
    min_degree: int | None = Field(None, ge=1, le=MAX_DEGREE, description="The least degree.  [default: 4]")
    max_degree: int | None = Field(
        None,
        ge=1,
        le=MAX_DEGREE,
        description="The greatest degree.  [default: the last that one vertex should have]",
    )
    directed: bool = Field(False, description="rmat, powerlaw, gnm, an edge file: edges have a direction.")
    correlation: float | None = Field(
        None,
        ge=0,
        le=1,
        description=Help(
            "powerlaw ",
            Option("directed", True),
            ": in-degree grows as out-degree to this power.  [default: 1]",
        ),
    )
    keep: Literal["all", "giant", "pruned"] | None = Field(
        None, description="powerlaw: every vertex, the giant component, or its pruned part.  [default: all]"
    )
    prune_constant: float | None = Field(
        None,
        gt=3,
        description=Help(
            Option("keep", "pruned"), ": a vertex goes with this many neighbours lost.  [default: 3.5]"
        ),
    )
    mixing: float | None = Field(
        None, ge=0, le=1, description="communities: the share of edges that join two of them.  [default: 0.2]"
    )
    community_exponent: float | None = Field(
        None, ge=1, le=20, description="communities: the exponent of their sizes' law.  [default: 2]"
    )
    min_community: int | None = Field(
        None,
        ge=2,
        le=MAX_DEGREE,
        description="communities: the least size.  [default: twice the least degree]",
    )
    max_community: int | None = Field(
        None,
        ge=2,
        le=MAX_DEGREE,
        description="communities: the greatest.  [default: twice what the hub needs]",
    )
    links: int | None = Field(
        None, ge=1, description="pa, bridged-pa: links that each new vertex sends.  [default: 4]"
    )
    hub_degree: int | None = Field(
        None, ge=2, description="line-star, line-clique: the hub's degree.  [default: √vertices]"
    )
    weights: Literal["uniform", "lognormal"] | None = Field(
        None, description="Give each edge a weight: uniform up to 1, or with a standard normal logarithm."
    )
    days: int | None = Field(
        None, ge=1, le=100_000, description="Give each edge one of this many days, in the column `day`."
    )
    first_day: str | None = Field(
        None, title="DATE", description=f"The first of those days.  [default: {_FIRST_DAY}]"
    )
    no_scramble: bool = Field(False, description="Number the vertices in the model's own order.")
    raw: bool = Field(False, description="Write the edges as drawn, loops and repeats too, and no index.")
    graph: str | None = Field(
        None, title="GRAPH", description="attributes: the graph folder or edge file to plant on."
    )
    attribute_count: int | None = Field(
        None, ge=0, le=10_000, description="Plant this many attributes, named a0, a1, ..."
    )
    black_fraction: float | None = Field(
        None, gt=0, le=1, description="The share of vertices that has each attribute.  [default: 0.01]"
    )
    skew: int | None = Field(
        None, ge=1, le=MAX_VERTICES, description="Plant this many vertices around each root.  [default: 1]"
    )
    seed: Seed = 0

    @field_validator("first_day", mode="before")
    @classmethod
    def _spell_day(cls, given: Any) -> str:
        try:
            return date.fromisoformat(str(given)).isoformat()
        except ValueError:
            raise InputError(
                Option("first_day", subject=True), f' is "{given}".', fix=f"Write a day as in {_FIRST_DAY}."
            ) from None


class GenerateParams(GenerateFlags):
    """The flags with the model's name, checked against what that model honours."""

    model: str

    def chosen(self) -> dict[str, Any]:
        """The fields that are neither None nor False, by name."""
        return {name: value for name, value in self if value is not None and value is not False}

    @property
    def size(self) -> int:
        """The number of vertices, which every model but `attributes` is given."""
        assert self.vertices is not None
        return self.vertices

    def size_at_least(self, vertices: int) -> int:
        """The number of vertices. Raises InputError if it is under `vertices`."""
        if self.size < vertices:
            raise InputError(
                f"this {self.model} needs at least {vertices:,} vertices.",
                fix=("Raise ", Option("vertices"), "."),
            )
        return self.size

    @property
    def planted(self) -> int:
        """How many attributes to plant. Without a count, any other request to plant asks for one."""
        if self.attribute_count is not None:
            return self.attribute_count
        return int(bool(self.black_fraction or self.skew or self.model == PLANT_ONLY))

    @property
    def start_day(self) -> date:
        return date.fromisoformat(self.first_day) if self.first_day else _FIRST_DAY

    @property
    def keeps_all(self) -> bool:
        return self.keep in (None, "all")

    @model_validator(mode="after")
    def _check_flags(self) -> Self:
        if self.model == PLANT_ONLY:
            accepted = ["graph", "directed"]
        elif self.model in MODELS:
            accepted = model_flags(self.model)
        else:
            hint = suggest(self.model, [*MODELS, PLANT_ONLY], "models")
            raise InputError(f'there is no model "{self.model}".', fix=hint)
        for name in self.chosen():
            if name not in (*accepted, *PLANTING_FLAGS, "model", "seed"):
                takes = joined(", ", map(self._option, accepted))
                raise InputError(
                    f"{self.model} cannot honour ",
                    self._option(name),
                    ".",
                    fix=(f"Leave it out: {self.model} takes ", takes, "."),
                )
        if self.vertices is None and self.model != PLANT_ONLY:
            raise InputError(Option("vertices"), " is required.")
        if not self.planted and (self.black_fraction or self.skew or self.model == PLANT_ONLY):
            raise InputError(
                Option("attribute_count", subject=True),
                " is 0, so nothing would be planted.",
                fix="Raise it.",
            )
        if self.first_day and not self.days:
            raise InputError(
                Option("first_day"), " belongs to ", Option("days"), ".", fix="Add that, or leave it out."
            )
        if (self.days or 0) > (date.max - self.start_day).days + 1:
            raise InputError("the days would end after the year 9999.", fix=("Lower ", Option("days"), "."))
        if self.raw and ((self.skew or 1) > 1 or not self.keeps_all):
            raise InputError(
                Option("skew"),
                " and ",
                Option("keep"),
                " follow edges, so they need the index.",
                fix=("Leave out ", Option("raw", True), "."),
            )
        return self

    @classmethod
    def _option(cls, name: str) -> Option:
        """The option that stands for a field in messages. A switch has its value, as in `raw=True`."""
        return Option(name, True) if cls.model_fields[name].annotation is bool else Option(name)
