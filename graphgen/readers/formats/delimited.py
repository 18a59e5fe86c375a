"""CSV, TSV and lists with spaces. Arrow's parser reads the rows; whole arrays of lines are cleaned for it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.messages import Message, Option, together
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.formats.dialect import COMMENT, MARKED, QUOTED, SPACES
from graphgen.readers.formats.sniffer import FileLayout, sniff
from graphgen.readers.readings import reading_fix
from graphgen.readers.table import SAMPLE_ROWS, Hints, Rows, Tally, bytes_within, excerpt
from graphgen.readers.text import MAX_LINE_BYTES, Lines, TextFile, TextTable, part_blocks, split_lines

MAX_COLUMNS = 20_000
_SEPARATOR_NAMES = {"\t": "tabs", SPACES: "spaces", ",": "commas", ";": "semicolons"}


def open_delimited(file: TextFile, hints: Hints) -> DelimitedTable:
    head = file.head()
    layout, warnings = sniff(file, head, hints)
    table = DelimitedTable(file, layout, hints)
    table.warnings |= warnings
    if layout.row_names and not hints.format:
        _tell_of_row_names(table, hints)
    comments = re.match(f"(?:{COMMENT})*".encode(), head)
    said = comments[0].lower() if comments else b""
    if re.match(rb"% *asym\b", said) or (re.search(rb"\bdirected\b", said) and b"undirected" not in said):
        table.directed = True
    if re.match(rb"% *bip\b", said) and not hints.two_types:
        types = together(Option("src_type", "left"), Option("dst_type", "right"))
        table.warnings["bipartite"] = Message(
            f"{file.name} says that it is bipartite.",
            fix=(
                "If both sides count from 1, they share vertices here: pass ",
                types,
                " to keep them apart.",
            ),
        )
    return table


def _tell_of_row_names(table: DelimitedTable, hints: Hints) -> None:
    """Say that lines start with names. Unless those count the rows or are vertices, that is a guess."""
    claim = "each line starts with the name of its row"
    option = hints.option("format", "row-names")
    first = profiles_of(table, [0])[0]
    names = first.filled.to_pylist()
    if (
        names[:2] == ["1", "2"][: len(names)]
        or not hints.ids.isdisjoint(names)
        or set(names) <= set(table.columns)
    ):
        since = "since its header is one name short."
        table.notes.append(Message(f"{table.name}: taking it that {claim} (", option, f"), {since}"))
    else:
        fix = ("Pass ", option, " to confirm, or add the name of the last column to the header.")
        table.warnings["row names"] = Message(
            f"{table.name}: assuming that {claim}, since its header is one name short.",
            fix=reading_fix(hints.has_options, *fix),
        )


class UnevenLineError(InputError):
    """A line with another number of cells than its table has, or than any may have."""


class DelimitedTable(TextTable):
    choices: tuple[str, ...] = ("header", "separator")

    def __init__(self, file: TextFile, layout: FileLayout, hints: Hints) -> None:
        if layout.width > MAX_COLUMNS:
            raise UnevenLineError(
                f"{file.name} has {layout.width:,} columns, and the limit is {MAX_COLUMNS:,}. "
                "Check that it has one row on each line."
            )
        super().__init__(file, layout.names or [str(at + 1) for at in range(layout.width)])
        self.header = layout.names is not None
        self.separator = layout.dialect.separator
        self._layout = layout
        self._dialect = layout.dialect
        self._hints = hints

    def _head_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        for lines in self._rows([self._file.head()], 0, Tally(), complete=False):
            yield self._parse(lines.only(np.arange(len(lines)) < SAMPLE_ROWS), wanted)

    def check_head(self) -> None:
        """Raise UnevenLineError if the first lines do not fit. Other faults wait for their column."""
        try:
            self.sample([0])
        except UnevenLineError:
            raise
        except InputError:
            pass

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        def is_record(line: bytes) -> bool:
            formed = re.match(self._dialect.well_formed.encode(), line)
            paired = line.count(b'"') % 2 == 0  # the last line of a long cell may look like a row
            return bool(formed) and paired and len(self._dialect.split(line)) >= self._layout.width

        start, blocks = part_blocks(self._file, part, parts, is_record)
        for lines in self._rows(blocks, start, tally):
            yield self._parse(lines, wanted)

    def _rows(
        self, blocks: Iterable[bytes], start: int, tally: Tally, complete: bool = True
    ) -> Iterator[Lines]:
        """The records that hold data, in a form that Arrow parses."""
        pending = b""
        first = 1
        unclosed = None
        for block in blocks:
            block = pending + self._dialect.prepared(block)
            lines = split_lines(block, self._file, start, first)
            pending = b""
            first = first + len(lines)
            unclosed = None
            if start == 0 and len(lines) and lines.numbers[0] <= self._layout.skip:
                lines = self._below_header(lines, tally)
            if len(lines) and self._dialect.quoted and b'"' in block:
                lines, unclosed = self._records(lines, tally)
                if unclosed:
                    pending = unclosed.text[0].as_py()
                    first = unclosed.numbers[0]
            if len(lines) and len(lines := self._data(lines, tally, block)):
                yield self._single_separators(lines, block)
        if unclosed and complete:
            raise self._bad_quote(unclosed, 0)

    def _below_header(self, lines: Lines, tally: Tally) -> Lines:
        above = lines.numbers <= self._layout.skip
        tally.counts["comment_lines"] += lines.only(above).matches(f"^{self._dialect.comment}").sum()
        tally.counts["blank_lines"] += lines.only(above).matches(f"^{self._dialect.blank}").sum()
        tally.counts["title_lines"] += self._layout.titles if lines.numbers[0] == 1 else 0
        return lines.only(~above)

    def _records(self, lines: Lines, tally: Tally) -> tuple[Lines, Lines | None]:
        """Whole records, and a last one whose quote the next block may close."""
        if lines.matches(self._dialect.well_formed).all():
            return lines, None
        records = self._dialect.records(lines)
        formed = records.matches(self._dialect.well_formed)
        if not formed[:-1].all() or (not formed[-1] and len(records.text[-1].as_py()) > MAX_LINE_BYTES):
            if self._dialect.separator in "\t ":  # such files are often written with no quoting at all
                return self._dialect.literal(lines), None
            raise self._bad_quote(records, int(np.argmin(formed)))
        whole_records = records.only(formed)
        tally.counts["multiline_rows"] += whole_records.matches(r"(?s)\n.").sum()
        return whole_records, None if formed[-1] else records.only(~formed)

    def _bad_quote(self, records: Lines, row: int) -> InputError:
        line = records.text[row].as_py().partition(b"\n")[0]
        return InputError(
            f"{records.where(row)} has a quote that does not close at the end of its cell: {excerpt(line)}. "
            'Put the whole cell in quotes, and write a quote inside it as "".'
        )

    def _data(self, lines: Lines, tally: Tally, block: bytes) -> Lines:
        """The lines without comments, blanks and repeats of the header. Most pass on their first byte."""
        dialect = self._dialect
        header = self._layout.header
        initials = lines.initials
        if header and (initials == header[0]).any():
            repeated = np.asarray(pc.equal(lines.text, header))
            tally.counts["repeated_headers"] += repeated.sum()
            lines = lines.only(~repeated)
            initials = initials[~repeated]
        odd = np.zeros(256, bool)
        odd[list(b" \t\n#%`\xc2" + dialect.separator.encode())] = True
        odd[ord('"')] = b'"' in block and b'""' in block
        doubtful = odd[initials]
        if not doubtful.any():
            return lines
        some = lines.only(doubtful)
        blank = some.matches(f"^{dialect.blank}$")
        comment = some.matches(rf"^(?:{dialect.comment}|```\n)")
        if (marked := some.matches(f"^{MARKED}") & ~comment).any():
            comment[marked] = ~dialect.fitted(some.only(marked), self._layout.width)[1]
        tally.counts.update(
            blank_lines=blank.sum(), comment_lines=comment.sum(), marked_rows=(marked & ~comment).sum()
        )
        doubtful[doubtful] = blank | comment
        return lines.only(~doubtful)

    def _single_separators(self, lines: Lines, block: bytes) -> Lines:
        """The lines without runs of spaces and spaces before an opening quote, which Arrow does not take."""
        dialect = self._dialect
        quotes = self._dialect.quoted and b'"' in block
        if dialect.separator == SPACES and quotes:
            return lines.rewritten(rf"[ \t]*({dialect.cell})[ \t]*", r"\1 ").rewritten(" \n$", "\n")
        if dialect.separator == SPACES:
            return lines.single_spaced()
        spaces = quotes and (b" " in block or (dialect.separator != "\t" and b"\t" in block))
        if spaces and lines.matches(rf'(?:^|{dialect.gap}){dialect.space}+"').any():
            padded = rf"{dialect.pad}({QUOTED}|{dialect.cell}){dialect.pad}({dialect.gap}|\n)"
            return lines.rewritten(padded, r"\1\2")
        return lines

    def _parse(self, lines: Lines, wanted: Sequence[int]) -> Rows:
        try:
            table = self._arrow(lines, wanted)
        except pa.ArrowInvalid:
            fitted, fits = self._dialect.fitted(lines, self._layout.width)
            if not fits.all():
                raise self._malformed(lines, int(np.argmin(fits))) from None
            table = self._arrow(fitted, wanted)
        columns = {at: self._text(whole(table[str(at)]), lines) for at in set(wanted)}
        return Rows([columns[at] for at in wanted], lines.where)

    def _arrow(self, lines: Lines, wanted: Sequence[int]) -> pa.Table:
        names = [str(at) for at in sorted(set(wanted))]
        return csv.read_csv(
            pa.BufferReader(lines.data),
            csv.ReadOptions(
                column_names=[str(at) for at in range(self._layout.width)],
                use_threads=False,
                block_size=lines.data.size + 1,
            ),
            csv.ParseOptions(
                delimiter=self._dialect.separator, quote_char='"' if self._dialect.quoted else False
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary()), include_columns=names),
        )

    def _text(self, cells: pa.Array, lines: Lines) -> pa.Array:
        """One column, decoded and trimmed. Others are not decoded, so their code page never matters."""
        try:
            if bytes_within(cells, "!", "~"):
                return cells.view(pa.string())
            return pc.utf8_trim_whitespace(cells.cast(pa.string()))
        except pa.ArrowInvalid:
            raise lines.not_utf8(cells) from None

    def _malformed(self, lines: Lines, row: int) -> InputError:
        record = lines.text[row].as_py()
        separator = self._dialect.separator
        count = len(self._dialect.split(record))
        named = _SEPARATOR_NAMES.get(separator, separator)
        otherwise = reading_fix(
            self._hints.has_options,
            f"If cells are not separated by {named}, pass ",
            self._hints.option("separator"),
            ". ",
            self._other_shapes(count),
        )
        return UnevenLineError(
            f"{lines.where(row)} has {count} {'cell' if count == 1 else 'cells'} where "
            f"{'the header has' if self.header else 'other lines have'} {self._layout.width}: "
            f"{excerpt(record)}.",
            fix=("Mend the line, and quote any cell that holds the separator. ", otherwise),
        )

    def _other_shapes(self, cells: int) -> Message:
        """Advice on the formats in which a line may have this many cells."""
        form = partial(self._hints.option, "format")
        if self.header and cells == self._layout.width + 1:
            return Message(
                "If each line starts with a name that the header lacks, as R writes it, pass ",
                form("row-names"),
                ".",
            )
        if self._hints.role == "edges":
            return Message("If each line is a vertex and its neighbours, pass ", form("adjlist"), ".")
        return Message(
            "If each line is a set of vertices, pass ",
            form("sets"),
            ", or ",
            form("named-sets"),
            " if it starts with the set's name, or ",
            form("labels"),
            " if it is a vertex and its labels.",
        )
