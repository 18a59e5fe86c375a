"""The grammar of one delimited file. Its patterns serve both Python's `re` and Arrow's RE2."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array
from graphgen.readers.text import Lines

SPACES = " "  # as a separator: any run of spaces and tabs
QUOTED = r'"[^"]*(?:""[^"]*)*"'
# A comment has a mark and then a space. `#python` may be an id, so only the number of cells can tell.
COMMENT = r"[ \t]*[#%]+(?:[ \t][^\n]*)?\n"
MARKED = r"[ \t]*[#%][^\n]*\n"
EDGE_DATA = r"[ \t]\{(?:'[^\n]*)?\}[ \t]*\n"  # what networkx.write_edgelist puts after an edge


@dataclass(frozen=True)
class Dialect:
    """How a delimited file separates and quotes its cells. The properties are regular expressions."""

    separator: str
    quoted: bool = True
    backslashes: bool = False  # a quote inside quotes is \" as Spark writes it, not ""
    marks_comment: bool = False  # every line that starts with # or % is a comment
    edge_data: bool = False  # lines end in `EDGE_DATA`

    @property
    def _letter(self) -> str:
        return rf"\x{ord(self.separator):02x}"

    @property
    def _rest(self) -> str:
        return rf"[^{self._letter}\n]*"

    @property
    def gap(self) -> str:
        return r"[ \t]+" if self.separator == SPACES else self._letter

    @property
    def space(self) -> str:
        return " " if self.separator == "\t" else r"[ \t]"

    @property
    def pad(self) -> str:
        return f"{self.space}*"

    @property
    def cell(self) -> str:
        if self.separator == SPACES:
            return rf'(?:{QUOTED}|[^" \t\n][^ \t\n]*)' if self.quoted else r"[^ \t\n]+"
        if not self.quoted:
            return self._rest
        return rf'{self.pad}(?:{QUOTED}{self.pad}|[^" \t\n{self._letter}]{self._rest})?'

    @property
    def comment(self) -> str:
        return MARKED if self.marks_comment else COMMENT

    @property
    def blank(self) -> str:
        return rf'(?:[ \t{self._letter}]|""|\xc2\xa0)*\n'

    @property
    def row(self) -> str:
        edge = self.pad if self.separator == SPACES else ""
        return rf"{edge}{self.cell}(?:{self.gap}{self.cell})*{edge}\n"

    @property
    def well_formed(self) -> str:
        return f"^(?:{self.comment}|{self.blank}|{self.row})$"

    def widths(self, lines: Lines) -> Array:
        """How many cells each record has."""
        cell = self.cell if self.separator == SPACES else rf"(?:{self.cell}|{self._rest})(?:{self.gap}|\n)"
        return np.asarray(pc.count_substring_regex(lines.text, cell))

    def fitted(self, lines: Lines, width: int) -> tuple[Lines, Array]:
        """Records without empty cells past `width`, and which of them then have that many."""
        if self.separator == SPACES:
            return lines, self.widths(lines) == width
        empty = rf'(?:""{self.pad})?' if self.quoted else ""
        bare = lines.rewritten(rf"(?:{self.gap}{self.pad}{empty})*\n$", "\n")
        lacking = width - self.widths(bare)
        ends = pc.binary_repeat(pa.scalar(self.separator.encode()), np.maximum(lacking, 0))
        text = pc.binary_join_element_wise(bare.rewritten("\n$", "").text, ends, b"\n", b"")
        return replace(lines, text=text), (lacking >= 0) & (self.widths(lines) >= width)

    def literal(self, lines: Lines) -> Lines:
        """The lines with their stray quotes escaped, so that those stay in their cells."""
        cell = r"[^ \t\n]+" if self.separator == SPACES else rf"[^{self._letter}\n]+"
        escaped = lines.rewritten('"', '""').rewritten(cell, r'"\0"')
        return replace(lines, text=pc.if_else(lines.matches(self.well_formed), lines.text, escaped.text))

    def split(self, record: bytes) -> list[str]:
        """The cells of one record. It is slow, and serves only the head of a file and messages."""
        text = record.decode(errors="replace")
        if self.separator == SPACES:
            cells = re.findall(rf"({QUOTED}(?=\s)|[^ \t\n]+)" if self.quoted else self.cell, text)
        else:
            cells = re.findall(rf"({self.cell}|{self._rest})[{self._letter}\n]", text)
        cells = [cell.strip() for cell in cells]
        return [
            cell[1:-1].replace('""', '"').strip() if self.quoted and re.fullmatch(QUOTED, cell) else cell
            for cell in cells
        ]

    def records(self, lines: Lines) -> Lines:
        """Lines joined where a quoted cell spans them. A quote that is still open takes in all the rest."""
        unfinished = rf'(?:{self.cell}{self.gap})*{self.pad}"[^"]*(?:""[^"]*)*\Z'
        record = re.compile(rf"{self.comment}|{self.row}|{unfinished}|[^\n]*\n".encode())
        text = pa.array(record.findall(lines.data), pa.binary())
        joined = replace(lines, text=text)
        return replace(joined, numbers=lines.numbers[np.searchsorted(lines.offsets, joined.offsets[:-1])])

    def prepared(self, block: bytes) -> bytes:
        """The block with Spark's escaped quotes and networkx's edge data rewritten as plain cells."""
        if self.backslashes:
            block = block.replace(b'\\"', b'""')
        if self.edge_data:
            block = re.sub(rb"\{[^\n]*'weight': (?:np\.\w+\()?([^,)}\n]+)[^\n]*", rb"\1", block)
            block = re.sub(EDGE_DATA.encode(), rb" \\N\n", block)
        return block
