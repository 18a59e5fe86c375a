"""Cells as ids, numbers and labels. A sample settles how a column is spelled, so all tasks agree."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT, as_ids
from graphgen.readers.names import spelled
from graphgen.readers.table import Rows, Table, Tally, bytes_within, holds_text, shown

_MISSING = ["", "\\N"]
_NO_VALUE = ["", "\\n", "na", "n/a", "#n/a", "nan", "null", "none"]  # in a number or a truth value
_POINT_ZERO = r"^(0|-?[1-9]\d*)\.0+$"
_SCIENTIFIC = r"^-?\d(\.\d+)?[eE]\+\d+$"  # R writes 1e+05, and numpy 1.000000000000000000e+00
_ROUNDED = r"^\d(\.\d{1,5})?E\+(1[1-9]|[2-9]\d)$"  # what a spreadsheet leaves of a long id
_GROUPING = "[ '\u00a0\u202f\u2019]"
_THOUSANDS = rf"^[1-9]\d{{0,2}}(([.,]|{_GROUPING})\d{{3}})+$"
_LOOKALIKES = {
    "a no-break or zero-width space": "[\u00a0\u202f\u200b\ufeff]",
    "an accent as a separate character": "[\u0300-\u036f\u3099\u309a\u1161-\u11ff]",
    "a line break or another control character": r"[\x00-\x1f\x7f]",
}


def _grammar(decimal: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?$"


_NUMBER = {"point": _grammar(r"\.", ","), "comma": _grammar(",", r"\.")}


def _matches(cells: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def _is_in(cells: pa.Array, values: Sequence[str]) -> Array:
    return np.asarray(pc.is_in(cells, pa.array(values, cells.type)))


def _first(flags: Array) -> int:
    return int(np.argmax(flags))


def as_text(cells: pa.Array, what: str) -> pa.Array:
    """Cells of any plain type as text, with null for a missing one."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    try:
        text = cells.cast(TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"{what} has the type {cells.type}. Name a column of text or numbers.") from None
    missing = _is_in(text, _MISSING)
    return pc.if_else(missing, None, text) if missing.any() else text


def _column_name(table: Table, column: int) -> str:
    return f"column {spelled(table, column)} of {table.name}"


def sampled(table: Table, columns: Sequence[int]) -> pa.Array:
    """The cells that the first rows have in these columns."""
    cells = [
        as_text(each, _column_name(table, at))
        for at, each in zip(columns, table.sample(columns), strict=True)
    ]
    return pa.concat_arrays(cells).drop_null()


def _point_zero(cells: pa.Array) -> str | None:
    """The pattern of a whole number with a needless `.0`, if these cells are whole numbers.

    Among `1.5` and `2.10`, or among names, `12.0` is text like them.
    """
    whole = _matches(cells, rf"^-?\d+(\.0+)?$|{_SCIENTIFIC}|{_THOUSANDS}")
    if whole.sum() <= 0.6 * len(cells) or (~whole & _matches(cells, r"^-?\d+\.\d+$")).any():
        return None
    # 2.000 is two only where all have three zeros. Elsewhere it may be two thousand.
    return _POINT_ZERO if _matches(cells, r"\.000$").all() else r"^(0|-?[1-9]\d*)\.(?:00?|0000+)$"


def _plain_integers(cells: pa.Array) -> pa.Array | None:
    """The usual ids of a text file, without the casts there and back by which `as_ids` rules out `007`."""
    if cells.type != pa.string() or cells.null_count or not bytes_within(cells, "0", "9"):
        return None
    offsets = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
    lengths = np.diff(offsets)
    if lengths.min() < 1 or lengths.max() > 18:
        return None
    initials = np.frombuffer(cells.buffers()[2], np.uint8)[offsets[:-1]]
    return None if ((initials == ord("0")) & (lengths > 1)).any() else cells.cast(pa.int64())


def _warn_of_rounding(rows: Rows, at: int, tally: Tally) -> None:
    """pandas makes floats of a column of integers as soon as one cell is missing."""
    numbers = rows.columns[at].to_numpy(zero_copy_only=False)
    large = np.abs(numbers) > 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    if large.any() and "rounded" not in tally.warnings:
        tally.warnings["rounded"] = (
            f"{rows.where(_first(large))} has the id {numbers[_first(large)]:.0f} as a float, which may have "
            "lost its last digits. Keep ids as integers or text: in pandas, read them as Int64."
        )


@dataclass(frozen=True)
class Ids:
    typed: bool
    point_zero: str | None = None

    @staticmethod
    def of(table: Table, columns: Sequence[int]) -> Ids:
        if table.typed:
            return Ids(typed=True)
        cells = sampled(table, columns)
        point_zero = _point_zero(cells)
        if point_zero is None and (pointed := _matches(cells, _POINT_ZERO)).any():
            table.warnings["point"] = (
                f"the id {shown(cells[_first(pointed)])} in {table.name} keeps its decimal point, since "
                "other ids there are not whole numbers."
            )
        return Ids(False, point_zero)

    def read(self, rows: Rows, at: int, tally: Tally) -> pa.Array:
        ids = _plain_integers(rows.columns[at]) or as_ids(rows.columns[at])
        if pa.types.is_floating(rows.columns[at].type):
            _warn_of_rounding(rows, at, tally)
        if ids.type != TEXT or self.typed:
            return ids
        if self.point_zero:
            return self._integers(ids, rows, tally)
        if not bytes_within(ids, " ", "~"):
            for what, pattern in _LOOKALIKES.items():
                if what not in tally.warnings and (found := _matches(ids, pattern)).any():
                    tally.warnings[what] = (
                        f"{rows.where(_first(found))} has the id {ids[_first(found)].as_py()[:80]!a}, with "
                        f"{what}. Ids are compared as written, so it is not the same as its plain spelling."
                    )
        return ids

    def _integers(self, ids: pa.Array, rows: Rows, tally: Tally) -> pa.Array:
        if (rounded := _matches(ids, _ROUNDED)).any():
            row = _first(rounded)
            raise InputError(
                f"{rows.where(row)} has the id {ids[row]}, so a spreadsheet has rounded away its last "
                "digits. Export the ids again, with the column formatted as text."
            )
        plain = pc.replace_substring_regex(ids, self.point_zero, r"\1")
        if (scientific := _matches(ids, _SCIENTIFIC)).any():
            numbers = np.asarray(pc.if_else(scientific, ids, "0").cast(pa.float64()))
            exact = scientific & (np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))
            plain = pc.if_else(
                exact, pa.array(np.where(exact, numbers, 0).astype(np.int64)).cast(TEXT), plain
            )
        tally.counts["whole_number_ids"] += pc.sum(pc.not_equal(plain, ids), min_count=0).as_py()
        stray = np.asarray(pc.is_valid(plain)) & ~_matches(plain, r"^-?\d+$")
        if stray.any() and "stray" not in tally.warnings:
            tally.warnings["stray"] = (
                f"{rows.where(_first(stray))} has the id {shown(plain[_first(stray)])} among whole numbers. "
                "It is kept as written, which makes all ids text. If it is a heading or a total, remove its "
                "row; if it is a number, write only its digits."
            )
        return as_ids(plain)


@dataclass(frozen=True)
class Numbers:
    column: str  # for messages
    decimal: str | None = None  # unless it is known, each cell has to show it
    semicolons: bool = False  # then 1.234 is as likely a thousand as it is one
    native: bool = False  # the format has numbers of its own, which are given here with a point

    @staticmethod
    def of(table: Table, column: int, decimal: str | None) -> Numbers:
        if decimal is None and table.is_text(column):
            cells = sampled(table, [column])
            point, comma = (_matches(cells, _NUMBER[mark]) for mark in ("point", "comma"))
            points, commas = (point & ~comma).sum(), (comma & ~point).sum()
            decimal = None if points == commas == 0 else "point" if points >= commas else "comma"
        return Numbers(
            spelled(table, column), decimal, table.separator == ";", not table.typed and not table.separator
        )

    def read(self, rows: Rows, at: int) -> pa.Array:
        """Float64, with null where a cell is empty."""
        cells = rows.columns[at]
        if holds_text(cells.type):
            return self._parse(cells.cast(TEXT), rows)
        try:
            return cells.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f"column {self.column} has the type {cells.type}. Name a column of numbers."
            ) from None

    def _parse(self, cells: pa.Array, rows: Rows) -> pa.Array:
        if self.decimal == "point" or (self.decimal is None and not self.semicolons):
            try:
                return cells.cast(pa.float64())
            except pa.ArrowInvalid:
                pass
        cells = pc.replace_substring(pc.utf8_trim_whitespace(cells), "−", "-")
        words = pc.utf8_lower(cells)
        cells = pc.if_else(_is_in(words, _NO_VALUE), None, cells)
        for truth, digit in (("true", "1"), ("false", "0")):
            cells = pc.if_else(_is_in(words, [truth]), digit, cells)
        point, comma = (_matches(cells, _NUMBER[mark]) & (self.decimal in (None, mark)) for mark in _NUMBER)
        if self.native:
            point |= (plain_point := _matches(cells, r"^-?\d+\.\d+([eE][-+]?\d+)?$"))
            comma &= ~plain_point
        if (twofold := point & comma & _matches(cells, "[.,]" if self.semicolons else ",")).any():
            row = _first(twofold)
            raise InputError(
                f"{rows.where(row)} has {shown(cells[row])} in column {self.column}, where the mark may set "
                "off thousands or decimals. Pass --decimal point or --decimal comma."
            )
        point |= _matches(words, r"^[-+]?inf(inity)?$")
        if (bad := np.asarray(pc.is_valid(cells)) & ~point & ~comma).any():
            row = _first(bad)
            other_mark = any(re.match(pattern, cells[row].as_py(), re.ASCII) for pattern in _NUMBER.values())
            raise InputError(
                f"{rows.where(row)} has {shown(cells[row])} in column {self.column}, which is not a number"
                + (
                    f" with a decimal {self.decimal}. Use one mark throughout, and name it with --decimal."
                    if other_mark
                    else ". Mend the cell, or name another column."
                )
            )
        with_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        plain = pc.if_else(point, pc.replace_substring(cells, ",", ""), with_comma)
        return pc.replace_substring_regex(plain, _GROUPING, "").cast(pa.float64())


@dataclass(frozen=True)
class Labels:
    """A column of categories, of lists of them, or of truth values."""

    column: str  # for messages
    typed: bool
    truths: bool = False
    point_zero: str | None = None

    @staticmethod
    def of(table: Table, column: int) -> Labels:
        name = spelled(table, column)
        if not table.is_text(column) or _is_list(cells := table.sample([column])[0]):
            return Labels(name, table.typed)
        cells = as_text(cells, _column_name(table, column)).drop_null()
        words = pc.utf8_lower(cells)
        truths = _is_in(words, ["true", "false"])
        only_truths = bool(truths.any() and (truths | _is_in(words, _NO_VALUE)).all())
        return Labels(name, table.typed, only_truths, None if table.typed else _point_zero(cells))

    def truth_values(self, rows: Rows, at: int) -> pa.Array | None:
        """1, 0 or null for each row, if this is a true/false column."""
        cells = rows.columns[at]
        if pa.types.is_boolean(cells.type):
            return cells.cast(pa.float64())
        if not self.truths:
            return None
        words = pc.utf8_lower(as_text(cells, f"column {self.column}")).fill_null("")
        if (other := ~_is_in(words, ["true", "false", *_NO_VALUE])).any():
            raise InputError(
                f"{rows.where(_first(other))} has {shown(cells[_first(other)])} in column {self.column}, "
                "which holds true and false elsewhere. Mend the cell, or leave it empty."
            )
        return pc.if_else(_is_in(words, _NO_VALUE), None, pc.equal(words, "true")).cast(pa.float64())

    def categories(self, rows: Rows, at: int) -> tuple[Array, pa.Array]:
        """Each label with its row. A row without any has a null one."""
        cells, owners = rows.columns[at], np.arange(len(rows.columns[at]))
        if _is_list(cells):
            sizes = np.asarray(pc.list_value_length(cells).fill_null(0))
            owners = np.concatenate([np.repeat(owners, sizes), owners[sizes == 0]])
            flat = cells.flatten()
            cells = pa.concat_arrays([flat, pa.nulls((sizes == 0).sum(), flat.type)])
        labels = as_text(cells, f"column {self.column}")
        if self.point_zero:
            labels = pc.replace_substring_regex(labels, self.point_zero, r"\1")
        if not self.typed and not bytes_within(labels, " ", "~"):  # a label is a name, which people will type
            coded = labels.dictionary_encode()
            plain = [
                unicodedata.normalize("NFC", each).replace("\u00a0", " ")
                for each in coded.dictionary.to_pylist()
            ]
            labels = pa.array(plain, TEXT).take(coded.indices)
        return owners, labels


def _is_list(cells: pa.Array) -> bool:
    return isinstance(cells, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray)


def looks_numeric(table: Table, column: int) -> bool:
    """Whether the first rows have numbers in a column, and little else."""
    try:
        cells = sampled(table, [column])
    except InputError:
        return False
    numbers = _matches(cells, _NUMBER["point"]) | _matches(cells, _NUMBER["comma"])
    return bool(numbers.sum() > len(cells) / 2)
