"""Cells as numbers. A sample decides a column's decimal mark and currency, so all tasks agree."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers.columns.cells import GROUPING, NO_VALUE, first_of, is_among, matches, sample_cells
from graphgen.readers.ids import TEXT
from graphgen.readers.names import column_label
from graphgen.readers.table import Rows, Table, excerpt, holds_text

TRUTHS = {"1": ["true", "yes", "y", "t"], "0": ["false", "no", "n", "f"]}
_CODES = "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|RUB|SEK|NOK|DKK|PLN"
_CODES += "|CZK|HUF|TRY|ZAR|KRW|HKD|SGD|AED|BTC|ETH"
_CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|{_CODES}|(?i:kr|rs|fr|rp)\.?|zł|Kč|Ft|руб\.?|元|円"
_PLAIN = r"^-?(0|[1-9]\d{0,10})(\.\d{1,17})?$"  # not 007, and not a long id
_GAP = r"[\s\x{a0}\x{202f}]*"
_AMOUNT = (
    rf"^(?P<open>\(?)(?P<sign>[-+]?){_GAP}(?P<before>{_CURRENCY})?{_GAP}"
    rf"(?P<number>[-+]?[\d.,](?:.*\d)?){_GAP}(?P<after>{_CURRENCY})?\)?$"
)


def _grammar(decimal: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{GROUPING})\d{{3}})+)"
    return rf"^[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?$"


_NUMBER = {"point": _grammar(r"\.", ","), "comma": _grammar(",", r"\.")}


def _amounts(cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The cells without their currency, and each one's currency or null. Brackets mark a negative amount."""
    parts = pc.extract_regex(cells, _AMOUNT)
    bracket, sign, before, number, after = (pc.struct_field(parts, at).cast(TEXT) for at in range(5))
    nothing = pa.scalar("", TEXT)
    currencies = pc.binary_join_element_wise(before, after, nothing)
    currencies = pc.if_else(pc.equal(currencies, ""), None, currencies)
    signed = pc.binary_join_element_wise(pc.replace_substring(bracket, "(", "-"), sign, number, nothing)
    return pc.if_else(pc.is_valid(currencies), signed, cells), currencies


@dataclass(frozen=True)
class Numbers:
    """How to read one column of numbers."""

    column: str  # for messages
    decimal: str | None = None  # unless it is known, each cell has to show it
    doubts_points: bool = False  # among semicolons or amounts, 1.234 is as likely a thousand as it is one
    native: bool = False  # the format has numbers of its own, which are given here with a point
    currency: str | None = None

    @staticmethod
    def of(table: Table, column: int, decimal: str | None) -> Numbers:
        currency = None
        if table.is_text(column):
            cells, currencies = _amounts(sample_cells(table, [column]))
            currency = next(iter(currencies.drop_null()[:1].to_pylist()), None)
            point, comma = (matches(cells, _NUMBER[mark]) for mark in ("point", "comma"))
            points = (point & ~comma).sum()
            commas = (comma & ~point).sum()
            shown_mark = None if points == commas == 0 else "point" if points >= commas else "comma"
            # An amount has two decimals at most, so $1,200 is over a thousand.
            decimal = (
                decimal
                or shown_mark
                or ("point" if currency in ("$", "£") and table.separator != ";" else None)
            )
        doubts_points = table.separator == ";" or currency is not None
        return Numbers(
            column_label(table, column),
            decimal,
            doubts_points,
            not table.typed and not table.separator and not currency,
            currency,
        )

    def read(self, rows: Rows, at: int) -> pa.Array:
        """The column at the place `at` as float64, with null where a cell is empty."""
        cells = rows.columns[at]
        if holds_text(cells.type):
            return self._parse(cells.cast(TEXT), rows)
        try:
            return cells.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f"column {self.column} has the type {cells.type}. Name a column of numbers."
            ) from None

    def _without_currency(self, cells: pa.Array, rows: Rows) -> pa.Array:
        if not matches(cells, r"[^\d.,eE+-]").any():
            return cells
        amounts, currencies = _amounts(cells)
        if (other := np.asarray(pc.not_equal(currencies, self.currency or "").fill_null(False))).any():
            raise InputError(
                f"{rows.where(first_of(other))} has {excerpt(cells[first_of(other)])} in column "
                f"{self.column}, whose first amounts are "
                f"{f'in {self.currency}' if self.currency else 'plain numbers'}. Convert the column to one "
                "currency."
            )
        return amounts

    def _parse(self, cells: pa.Array, rows: Rows) -> pa.Array:
        if self.decimal == "point" or (self.decimal is None and not self.doubts_points):
            try:
                return cells.cast(pa.float64())
            except pa.ArrowInvalid:
                pass
        cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "−", "-")
        words = pc.utf8_lower(cells)
        cells = pc.if_else(is_among(words, NO_VALUE), None, cells)
        for digit, truths in TRUTHS.items():
            cells = pc.if_else(is_among(words, truths), digit, cells)
        cells = self._without_currency(cells, rows)
        point, comma = (matches(cells, _NUMBER[mark]) & (self.decimal in (None, mark)) for mark in _NUMBER)
        if self.native:
            point |= (plain_point := matches(cells, r"^-?\d+\.\d+([eE][-+]?\d+)?$"))
            comma &= ~plain_point
        if (twofold := point & comma & matches(cells, "[.,]" if self.doubts_points else ",")).any():
            row = first_of(twofold)
            raise InputError(
                f"{rows.where(row)} has {excerpt(cells[row])} in column {self.column}, where the mark may "
                "set off thousands or decimals.",
                fix=("Pass ", Option("decimal", "point"), " or ", Option("decimal", "comma"), "."),
            )
        point |= matches(words, r"^[-+]?inf(inity)?$")
        if (bad := np.asarray(pc.is_valid(cells)) & ~point & ~comma).any():
            raise self._not_a_number(cells, rows, first_of(bad))
        with_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        plain = pc.if_else(point, pc.replace_substring(cells, ",", ""), with_comma)
        return pc.replace_substring_regex(plain, GROUPING, "").cast(pa.float64())

    def _not_a_number(self, cells: pa.Array, rows: Rows, row: int) -> InputError:
        cause = f"{rows.where(row)} has {excerpt(cells[row])} in column {self.column}, which is not a number"
        if any(re.match(pattern, cells[row].as_py(), re.ASCII) for pattern in _NUMBER.values()):
            fix = ("Use one mark throughout, and name it with ", Option("decimal"), ".")
            return InputError(f"{cause} with a decimal {self.decimal}.", fix=fix)
        return InputError(f"{cause}.", fix="Mend the cell, or name another column.")


def plain_type(text: pa.Array | pa.ChunkedArray) -> pa.DataType:
    """The type for a text file's column that is only passed on: numbers if each cell is plainly one."""
    if not pc.all(pc.match_substring_regex(text, _PLAIN)).as_py():
        return pa.string()
    return pa.float64() if pc.any(pc.match_substring(text, ".")).as_py() else pa.int64()


def looks_numeric(table: Table, column: int) -> bool:
    """Whether the first rows have numbers in a column, and little else."""
    try:
        cells = sample_cells(table, [column])
    except InputError:
        return False
    numbers = matches(cells, _NUMBER["point"]) | matches(cells, _NUMBER["comma"])
    return bool(numbers.sum() > len(cells) / 2)
