"""Cells as ids and labels. A sample decides how a column is spelled, so all tasks agree."""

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
from graphgen.messages import Message, Option
from graphgen.readers.columns.lists import split_cells
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT, as_ids, bytes_as_text
from graphgen.readers.names import column_label
from graphgen.readers.params import AS_WRITTEN
from graphgen.readers.table import Rows, Table, Tally, bytes_within, excerpt, holds_text

_MISSING = ["", "\\N"]
NO_VALUE = ["", "\\n", "na", "n/a", "#n/a", "nan", "null", "none"]  # in a number or a truth value
_POINT_ZERO = r"^(0|-?[1-9]\d*)\.0+$"
_SCIENTIFIC = r"^-?\d(\.\d+)?[eE]\+\d+$"  # R writes 1e+05, and numpy 1.000000000000000000e+00
_ROUNDED = r"^\d(\.\d{1,5})?E\+(1[1-9]|[2-9]\d)$"  # what a spreadsheet leaves of a long id
GROUPING = "[ '\u00a0\u202f\u2019]"
_THOUSANDS = rf"^[1-9]\d{{0,2}}(([.,]|{GROUPING})\d{{3}})+$"
_TOTAL = (
    r"(?i)^\W*(?:(?:(?:grand|sub|overall)\W?)?tota(?:l[se]?|al|ux)(?:\W+(?:g[eé]n[eé]ral|geral|result|\(.*))?|sum|summe|summa|suma"
    r"|somme|gesamt\w*|insgesamt|average|mean|all|overall|razem|toplam|итого|всего|合计|总计|合計|총계|합계)[\s:.*]*$"
)
# What exports write for no value. They are ids all the same, since NA is also Namibia.
_NULL_WORDS = (
    *NO_VALUE,
    "-",
    "--",
    ".",
    "?",
    "nil",
    "(null)",
    "<null>",
    "<na>",
    "(blank)",
    "undefined",
    "unknown",
)
_HUB_ROWS = 2
_LOOKALIKES = {
    "a no-break or zero-width space": "[\u00a0\u202f\u200b\ufeff]",
    "an accent as a separate character": "[\u0300-\u036f\u3099\u309a\u1161-\u11ff]",
    "a line break or another control character": r"[\x00-\x1f\x7f]",
}


@dataclass(frozen=True)
class Ids:
    """How to read columns of ids. `point_zero` matches the likes of `12.0`, if those are whole numbers."""

    typed: bool
    rules: IdRules
    point_zero: str | None = None

    @staticmethod
    def of(table: Table, columns: Sequence[int], rules: IdRules) -> Ids:
        if table.typed:
            return Ids(True, rules)
        cells = sample_cells(table, columns)
        cells = cells.filter(~is_among(cells, rules.missing))
        point_zero = _point_zero(cells)
        keeps_point = point_zero is None and "decimals" not in rules.normalize
        if keeps_point and (pointed := matches(cells, _POINT_ZERO)).any():
            table.warnings["point"] = (
                f"the id {excerpt(cells[first_of(pointed)])} in {table.name} keeps its decimal point, since "
                "other ids there are not whole numbers."
            )
        return Ids(False, rules, point_zero)

    def read(self, rows: Rows, at: int, tally: Tally) -> pa.Array:
        """The column at the place `at` as ids. The caller gives them their type, by `rules.typed`."""
        ids = _plain_integers(rows.columns[at]) or as_ids(rows.columns[at])
        if pa.types.is_floating(rows.columns[at].type):
            _warn_of_rounding(rows, at, tally)
        if ids.type == TEXT and self.point_zero:
            ids = self._integers(ids, rows, tally)
        ids = self.rules.normalized(ids)
        if ids.type != TEXT:
            return ids
        if self.point_zero:
            _warn_of_strays(ids, rows, tally)
            return ids
        _warn_of_totals(ids, rows, tally)
        if self.typed:
            return ids
        if not bytes_within(ids, " ", "~"):
            for what, pattern in _LOOKALIKES.items():
                if what not in tally.warnings and (found := matches(ids, pattern)).any():
                    tally.warnings[what] = (
                        f"{rows.where(first_of(found))} has the id {ids[first_of(found)].as_py()[:80]!a}, "
                        f"with {what}. Ids are compared as written, so it is not the same as its plain "
                        "spelling."
                    )
        return ids

    def _integers(self, ids: pa.Array, rows: Rows, tally: Tally) -> pa.Array:
        if (rounded := matches(ids, _ROUNDED)).any():
            row = first_of(rounded)
            raise InputError(
                f"{rows.where(row)} has the id {ids[row]}, so a spreadsheet has rounded away its last "
                "digits. Export the ids again, with the column formatted as text."
            )
        plain = pc.replace_substring_regex(ids, self.point_zero, r"\1")
        if (scientific := matches(ids, _SCIENTIFIC)).any():
            numbers = np.asarray(pc.if_else(scientific, ids, "0").cast(pa.float64()))
            exact = scientific & (np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))
            plain = pc.if_else(
                exact, pa.array(np.where(exact, numbers, 0).astype(np.int64)).cast(TEXT), plain
            )
        tally.counts["whole_number_ids"] += pc.sum(pc.not_equal(plain, ids), min_count=0).as_py()
        return as_ids(plain)


@dataclass(frozen=True)
class Labels:
    """How to read a column of categories, of lists of them, or of truth values."""

    column: str  # for messages
    typed: bool
    truths: bool = False
    point_zero: str | None = None
    split: str | None = None

    @staticmethod
    def of(table: Table, column: int) -> Labels:
        name = column_label(table, column)
        if not table.is_text(column) or is_list(cells := table.sample([column])[0]):
            return Labels(name, table.typed)
        cells = as_text(cells, _column_name(table, column)).drop_null()
        words = pc.utf8_lower(cells)
        truths = is_among(words, ["true", "false"])
        only_truths = bool(truths.any() and (truths | is_among(words, NO_VALUE)).all())
        return Labels(name, table.typed, only_truths, None if table.typed else _point_zero(cells))

    def truth_values(self, rows: Rows, at: int) -> pa.Array | None:
        """1, 0 or null for each row, if this is a true/false column."""
        cells = rows.columns[at]
        if pa.types.is_boolean(cells.type):
            return cells.cast(pa.float64())
        if not self.truths:
            return None
        words = pc.utf8_lower(as_text(cells, f"column {self.column}")).fill_null("")
        if (other := ~is_among(words, ["true", "false", *NO_VALUE])).any():
            raise InputError(
                f"{rows.where(first_of(other))} has {excerpt(cells[first_of(other)])} in column "
                f"{self.column}, which holds true and false elsewhere. Mend the cell, or leave it empty."
            )
        return pc.if_else(is_among(words, NO_VALUE), None, pc.equal(words, "true")).cast(pa.float64())

    def categories(self, rows: Rows, at: int) -> tuple[Array, pa.Array]:
        """The row of each label, and the labels. A row without any has a null one."""
        cells = rows.columns[at]
        owners = np.arange(len(rows.columns[at]))
        if self.split and holds_text(cells.type):
            cells = split_cells(cells.cast(TEXT), self.split)
        if is_list(cells):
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


def matches(cells: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False))


def is_among(cells: pa.Array, values: Sequence[str]) -> Array:
    return np.asarray(pc.is_in(cells, pa.array(values, cells.type)))


def first_of(mask: Array) -> int:
    return int(np.argmax(mask))


def as_text(cells: pa.Array, what: str) -> pa.Array:
    """Cells of any plain type as text, with null for a missing one."""
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    try:
        text = bytes_as_text(cells).cast(TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"{what} has the type {cells.type}. Name a column of text or numbers.") from None
    missing = is_among(text, _MISSING)
    return pc.if_else(missing, None, text) if missing.any() else text


def _column_name(table: Table, column: int) -> str:
    return f"column {column_label(table, column)} of {table.name}"


def sample_cells(table: Table, columns: Sequence[int]) -> pa.Array:
    """The cells that the first rows have in these columns."""
    cells = [
        as_text(as_ids(each) if pa.types.is_decimal(each.type) else each, _column_name(table, at))
        for at, each in zip(columns, table.sample(columns), strict=True)
    ]
    return pa.concat_arrays(cells).drop_null()


def _point_zero(cells: pa.Array) -> str | None:
    """The pattern of a whole number with a needless `.0`, if these cells are whole numbers.

    Among `1.5` and `2.10`, or among names, `12.0` is text like them.
    """
    whole = matches(cells, rf"^-?\d+(\.0+)?$|{_SCIENTIFIC}|{_THOUSANDS}")
    if whole.sum() <= 0.6 * len(cells) or (~whole & matches(cells, r"^-?\d+\.\d+$")).any():
        return None
    # 2.000 is two only where all have three zeros. Elsewhere it may be two thousand.
    return _POINT_ZERO if matches(cells, r"\.000$").all() else r"^(0|-?[1-9]\d*)\.(?:00?|0000+)$"


def _plain_integers(cells: pa.Array) -> pa.Array | None:
    """The cells as int64 if all are digits without a leading 0, else None. It is quicker than `as_ids`."""
    if cells.type != pa.string() or cells.null_count or not bytes_within(cells, "0", "9"):
        return None
    offsets = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
    lengths = np.diff(offsets)
    if lengths.min() < 1 or lengths.max() > 18:
        return None
    initials = np.frombuffer(cells.buffers()[2], np.uint8)[offsets[:-1]]
    return None if ((initials == ord("0")) & (lengths > 1)).any() else cells.cast(pa.int64())


def _warn_of_rounding(rows: Rows, at: int, tally: Tally) -> None:
    """Warn of float ids too large to be exact. pandas makes floats of integers once a cell is missing."""
    numbers = rows.columns[at].to_numpy(zero_copy_only=False)
    large = np.abs(numbers) > 2.0 ** (np.finfo(numbers.dtype).nmant + 1)
    if large.any() and "rounded" not in tally.warnings:
        tally.warnings["rounded"] = (
            f"{rows.where(first_of(large))} has the id {numbers[first_of(large)]:.0f} as a float, which may "
            "have lost its last digits. Keep ids as integers or text: in pandas, read them as Int64."
        )


def _warn_of_strays(ids: pa.Array, rows: Rows, tally: Tally) -> None:
    """Warn of a word among ids that are whole numbers."""
    stray = np.asarray(pc.is_valid(ids)) & ~matches(ids, r"^-?\d+$")
    if stray.any() and "stray" not in tally.warnings:
        word = ids[first_of(stray)].as_py()
        tally.warnings["stray"] = Message(
            f"{rows.where(first_of(stray))} has the id {excerpt(word)} among whole numbers. It is kept as "
            "written, which makes all ids text.",
            fix=(
                "If it is a heading or a total, remove its row; if it is a number, write only its digits; if "
                "it stands for no id, pass ",
                Option("missing_id", word[:80]),
                ".",
            ),
        )


def warn_of_null_words(ids: pa.Array, rows: Rows, tally: Tally) -> None:
    """Warn of an end of several edges that is a word such as NULL, which would join all those edges."""
    if ids.type != TEXT:
        return
    is_short = np.asarray(pc.binary_length(ids).fill_null(0)) <= max(map(len, _NULL_WORDS))
    short = ids.filter(is_short)
    words = pc.value_counts(short.filter(is_among(pc.ascii_lower(short), _NULL_WORDS)))
    for word, count in zip(*(each.to_pylist() for each in words.flatten()), strict=True):
        if count >= _HUB_ROWS:
            tally.warnings.setdefault(
                f"null word {word}",
                Message(
                    f"{rows.where(pc.index(ids, word).as_py())} has the id {excerpt(word)}, as other rows "
                    "do. It becomes a vertex that joins them all.",
                    fix=(
                        *("Pass ", Option("missing_id", word), " if it stands for no id, or "),
                        *(Option("normalize_ids", AS_WRITTEN), " if it is one."),
                    ),
                ),
            )


def is_total(label: str) -> bool:
    return re.match(_TOTAL, label) is not None


def _warn_of_totals(ids: pa.Array, rows: Rows, tally: Tally) -> None:
    """Warn of an id such as "Total" in the first or last rows. A vertex of that name would come again."""
    ends = np.unique(np.clip([0, *range(len(ids) - 3, len(ids))], 0, len(ids) - 1))
    for row in ends if len(ids) > 2 else ():
        if is_total((ids[row].as_py() or "")[:40]) and pc.sum(pc.equal(ids, ids[row])).as_py() == 1:
            tally.warnings["total"] = Message(
                f"{rows.where(row)} has the id {excerpt(ids[row])}, which becomes a vertex.",
                fix=(
                    "If that row is a total, remove it, or leave it out with ",
                    Option("where"),
                    " or ",
                    Option("attributes_where"),
                    ".",
                ),
            )


def is_list(cells: pa.Array) -> bool:
    return isinstance(cells, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray)
