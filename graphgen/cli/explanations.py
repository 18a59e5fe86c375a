"""An explanation on the terminal: a vertex with its neighbours, reasons, cycles and rows, or a case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import pairwise
from typing import Any

from graphgen.cli.terminal import plural, show_json, show_line, show_table
from graphgen.manifests.score import ExplainManifest
from graphgen.scoring.directions import path_direction
from graphgen.scoring.leads.selection import OF_LEADS, SUBJECTS, Tables

Row = dict[str, Any]

_SHOWN_VIA = 5
_SHOWN_CYCLES = 5
_SHOWN_ROWS = 12
_SHOWN_CASE_ROWS = 40
_ARROWS = {(True, False): ">", (False, True): "<", (True, True): "<>", (False, False): "-"}


def show_explanation(tables: Tables, manifest: ExplainManifest, as_json: bool) -> None:
    rows = {name: [_plain(row) for row in table.to_pylist()] for name, table in tables.items()}
    vertices = _nested(rows)
    if as_json:
        others = {name: each for name, each in rows.items() if name not in (SUBJECTS, *OF_LEADS)}
        return show_json({**manifest.to_json(), "vertices": vertices, **others})
    shown = _Shown(rows, manifest)
    if "cases" in rows:
        return shown.case(vertices)
    for at, vertex in enumerate(vertices):
        if at:
            show_line("")
        shown.vertex(vertex)


def _plain(value: Any) -> Any:
    """A row or a cell as JSON values."""
    if isinstance(value, dict):
        return {name: _plain(cell) for name, cell in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if isinstance(value, float) and value - value != 0:
        return None
    return str(value) if isinstance(value, date | Decimal) else value


def _nested(rows: dict[str, list[Row]]) -> list[Row]:
    """Each subject's row, with its rows of the other tables as lists."""
    lists: dict[tuple[str, Any, Any], list[Row]] = defaultdict(list)
    for name in OF_LEADS:
        for row in rows.get(name, ()):
            lists[name, row.pop("attribute"), row.pop("id")].append(row)
    return [
        row | {name: lists[name, row["attribute"], row["id"]] for name in OF_LEADS if name in rows}
        for row in rows[SUBJECTS]
    ]


def _text(cell: object) -> str | None:
    """A cell of the input: an id gets no commas between its thousands, and no amount is rounded."""
    return None if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


class _Shown:
    def __init__(self, rows: dict[str, list[Row]], manifest: ExplainManifest) -> None:
        self._rows = rows
        self._parameters = manifest.parameters
        self._direction = path_direction(manifest.graph.directed, manifest.parameters)
        self._mentioned = {(row["attribute"], row["id"]): row for row in rows.get("mentioned", ())}
        self._evidence: dict[tuple[Any, Any], list[Row]] = defaultdict(list)
        for row in rows.get("evidence", ()):
            self._evidence[row["src"], row["dst"]].append(row)

    def _count(self, src: Any, dst: Any) -> int:
        rows = self._evidence.get((src, dst))
        return len(rows) + rows[0]["left_out"] if rows else 0

    def _path(self, path: Sequence[Any]) -> str:
        """A path whose arrows point as the input rows do, or as the edges do. A dash has no direction."""
        text = str(path[0])
        for one, other in pairwise(path):
            ways = (self._direction > 0, self._direction < 0)
            ways = ways if self._direction else (self._count(one, other) > 0, self._count(other, one) > 0)
            text += f" {_ARROWS[ways]} {other}"
        return text

    def vertex(self, vertex: Row) -> None:
        self._heading(vertex)
        total = vertex.get("walk_score") or vertex["score"]
        if vertex.get("factors"):
            rows = [[each["feature"], each["value"], each["effect"]] for each in vertex["factors"]]
            show_table(["factor", "value", "adds to log-odds"], rows)
        if vertex.get("walk_score"):
            show_line(f"By iceberg without directions it scores {total:.4g}, of which these are parts.")
        if vertex.get("via"):
            self._via(vertex, total)
        if reasons := vertex["reasons"]:
            rows = [
                [
                    str(each["source"]),
                    each["contribution"],
                    f"{each['contribution'] / total:.0%}",
                    self._path(each["path"]),
                ]
                for each in reasons
            ]
            show_table(["black vertex", "contribution", "share", "likeliest path"], rows)
            show_line(f"All others add at most {vertex['rest']:.3g}.")
        elif vertex["rest"] is not None:
            show_line(f"No black vertex is named. Together they add at most {vertex['rest']:.3g}.")
        if "cycles" in vertex:
            self._cycles(vertex)
        own = vertex["id"]
        neighbors = [each["neighbor"] for each in vertex.get("via", ())[:_SHOWN_VIA]]
        pairs = [pair for other in neighbors for pair in ((other, own), (own, other))]
        self._input_rows([row for pair in pairs for row in self._evidence.get(pair, ())], _SHOWN_ROWS)

    def _heading(self, vertex: Row) -> None:
        score = vertex["score"]
        error = (
            ""
            if vertex["upper"] is None
            else f" ±{max(vertex['upper'] - score, score - vertex['lower']):.2g}"
        )
        show_line(
            f'{vertex["id"]} scores {score:.4g}{error} for "{vertex["attribute"]}", '
            f"by {self._parameters['measure']}. It has {plural(vertex['degree'], 'edge')} and "
            f"{plural(vertex['black_neighbors'], 'black neighbour')}."
        )
        places = {"rank": "among possible leads", "overall_rank": "among all vertices"}
        ranks = " and ".join(
            f"{vertex[name]:,} {among}" for name, among in places.items() if vertex.get(name)
        )
        if ranks:
            show_line(
                f"It ranks {ranks}" + (f", and is in case {vertex['case']}." if vertex.get("case") else ".")
            )

    def _via(self, vertex: Row, total: float) -> None:
        listed = vertex["via"] if self._parameters.get("via") else vertex["via"][:_SHOWN_VIA]
        rows = []
        for each in listed:
            other = each["neighbor"]
            is_black = self._mentioned[vertex["attribute"], other]["has_attribute"]
            row = [
                str(other),
                "yes" if is_black else "no",
                each["contribution"],
                f"{each['contribution'] / total:.0%}",
            ]
            counts = [self._count(other, vertex["id"]), self._count(vertex["id"], other)]
            rows.append(row + counts * bool(self._evidence))
        headers = ["via", "black", "contribution", "share", "rows from it", "rows to it"]
        show_table(headers[: len(rows[0])], rows)
        rest = total - sum(each["contribution"] for each in listed)
        if abs(rest) > 1e-9 * abs(total):
            is_black = self._mentioned[vertex["attribute"], vertex["id"]]["has_attribute"]
            show_line(
                f"{'Its own flag and any other' if is_black else 'The other'} neighbours add {rest:.3g}."
            )

    def _cycles(self, vertex: Row) -> None:
        cycles = vertex["cycles"]
        rows = [
            [
                " > ".join(map(str, [*each["path"], each["path"][0]])),
                each["score"],
                ", ".join(map(str, each["times"])),
            ]
            for each in cycles[:_SHOWN_CYCLES]
        ]
        if rows:
            show_table(["cycle", "score", "times"], rows)
        more = {"complete": ".", "has more": ", and it has more.", "cut short": ". The search was cut short."}
        show_line(f"{plural(len(cycles), 'cycle')} in time found{more[vertex['cycle_search']]}")

    def _input_rows(self, rows: list[Row], most: int) -> None:
        if not rows:
            return
        names = [
            name for name in rows[0] if name != "left_out" and any(row[name] is not None for row in rows)
        ]
        in_time = sorted(rows[:most], key=lambda row: (row["time"] is None, row["time"]))
        show_table(names, [[_text(row[name]) for name in names] for row in in_time])
        total = sum(self._count(*pair) for pair in {(row["src"], row["dst"]) for row in rows})
        if total > len(in_time):
            show_line(f"These are {len(in_time):,} of {total:,} rows. --json lists {len(rows):,}.")

    def case(self, leads: list[Row]) -> None:
        [case] = self._rows["cases"]
        links = case["size"] - case["leads"] - case["black"]
        continues = f" It continues case {case['previous_case']}." if case.get("previous_case") else ""
        show_line(
            f'Case {case["case"]} for "{case["attribute"]}" scores {case["score"]:.4g}. It has '
            f"{plural(case['leads'], 'lead')}, {case['black']:,} black and {plural(links, 'link')}."
            + continues
        )
        by_id = {each["id"]: each for each in leads}
        members = []
        for row in self._rows["case_members"]:
            known = self._mentioned[row["attribute"], row["id"]]
            rank = by_id.get(row["id"], {}).get("rank")
            members.append([str(row["id"]), row["role"], rank, known["score"], known["degree"]])
        show_table(["member", "role", "rank", "score", "edges"], members)
        ids = {row["id"] for row in self._rows["case_members"]}
        inside = [row for pair, rows in self._evidence.items() if ids.issuperset(pair) for row in rows]
        inside.sort(key=lambda row: -((row["src"] in by_id) + (row["dst"] in by_id)))
        self._input_rows(inside, _SHOWN_CASE_ROWS)
        rings = {tuple(each["path"]): each for lead in leads for each in lead.get("cycles", ())}
        for cycle in sorted(rings.values(), key=lambda each: -each["score"])[:_SHOWN_CYCLES]:
            ring = " > ".join(map(str, [*cycle["path"], cycle["path"][0]]))
            show_line(f"Cycle: {ring}, from {cycle['times'][0]} to {cycle['times'][-1]}")
