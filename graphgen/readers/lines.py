"""Text as Arrow arrays of lines, and the byte range of a file that one task reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.text import MAX_LINE_BYTES, TextFile

_LINES_AT_A_CUT = 8


@dataclass(frozen=True)
class Lines:
    """Lines or records that know where they came from. Each keeps its line feed."""

    text: pa.Array  # binary
    numbers: Array  # from 1, counted from the byte `start`
    file: TextFile
    start: int = 0

    def __len__(self) -> int:
        return len(self.text)

    def where(self, row: int) -> str:
        return f"line {self.file.lines_before(self.start) + self.numbers[row]} of {self.file.name}"

    def only(self, keep: Array) -> Lines:
        return self if keep.all() else replace(self, text=self.text.filter(keep), numbers=self.numbers[keep])

    def matches(self, pattern: str) -> Array:
        return np.asarray(pc.match_substring_regex(self.text, pattern))

    def decoded(self) -> pa.Array:
        try:
            return self.text.cast(pa.string())
        except pa.ArrowInvalid:
            raise self.not_utf8(self.text) from None

    def not_utf8(self, cells: pa.Array) -> InputError:
        """For the first of these cells, one from each line, that does not decode."""
        row = next(
            at for at, cell in enumerate(cells.to_pylist()) if cell.decode(errors="ignore").encode() != cell
        )
        return self.file.not_utf8(self.where(row), self.text[row].as_py())

    def rewritten(self, pattern: str, replacement: str) -> Lines:
        return replace(self, text=pc.replace_substring_regex(self.text, pattern, replacement))

    def single_spaced(self) -> Lines:
        """With one space for each run of spaces and tabs, and none at either end of a line."""
        data = np.frombuffer(self.data, np.uint8)
        tabs, ends = data == ord("\t"), data == ord("\n")
        spaces = tabs | (data == ord(" "))
        needless = spaces & np.roll(spaces | ends, -1)
        if not (needless.any() or tabs.any() or spaces[self.offsets[:-1] - self.offsets[0]].any()):
            return self
        data = np.where(tabs, np.uint8(ord(" ")), data)[~needless]
        leading = (data == ord(" ")) & np.roll(data == ord("\n"), 1)
        return replace(self, text=split_lines(data[~leading].tobytes(), self.file).text)

    @property
    def offsets(self) -> Array:
        return np.frombuffer(self.text.buffers()[1], np.int32)[self.text.offset :][: len(self) + 1]

    @property
    def data(self) -> pa.Buffer:
        """All the lines, joined."""
        return self.text.buffers()[2][self.offsets[0] : self.offsets[-1]]

    @property
    def initials(self) -> Array:
        return np.frombuffer(self.text.buffers()[2], np.uint8)[self.offsets[:-1]]


def split_lines(block: bytes, file: TextFile, start: int = 0, first: int = 1) -> Lines:
    """The lines of a block, without a copy."""
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends + 1
    text = pa.Array.from_buffers(pa.binary(), len(ends), [None, pa.py_buffer(offsets), pa.py_buffer(block)])
    lines = Lines(text, np.arange(first, first + len(ends)), file, start)
    if b"\0" in block:
        raise InputError(
            f"{lines.where(block.count(10, 0, block.index(0)))} has a zero byte, so the file is damaged or "
            "is not text. Save it as CSV or Parquet; unpack an archive first."
        )
    if len(long := np.flatnonzero(np.diff(offsets) > MAX_LINE_BYTES)):
        raise InputError(
            f"{lines.where(long[0])} is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
            "Check that the file has one row on each line."
        )
    return lines


def lines_of(blocks: Iterable[bytes], file: TextFile, start: int) -> Iterator[Lines]:
    """The lines of each block, numbered on from those of the block before."""
    first = 1
    for block in blocks:
        lines = split_lines(block, file, start, first)
        first += len(lines)
        yield lines


def _cut(file: TextFile, offset: int, is_record: Callable[[bytes], bool]) -> int:
    """The first line start after `offset` that whole records follow, so not one inside a quoted cell.

    The tasks on both sides find the same place. Were it inside a cell after all, the earlier task
    would refuse its open quote.
    """
    if not 0 < offset < file.size:
        return offset
    window = file.raw(2 * MAX_LINE_BYTES, offset)
    lines = window.split(b"\n", 4096)
    starts = offset + np.cumsum([len(line) + 1 for line in lines[:-1]], dtype=np.int64)
    whole = lines[1:-1]
    for at in range(len(starts)):
        if all(is_record(line.rstrip(b"\r") + b"\n") for line in whole[at : at + _LINES_AT_A_CUT]):
            return int(starts[at])
    return offset + len(window)  # the file's end, or a line that is refused for its length


def part_blocks(
    file: TextFile, part: int, parts: int, is_record: Callable[[bytes], bool]
) -> tuple[int, Iterator[bytes]]:
    """Where one of `parts` parts of a file starts, and its text."""
    if not file.splittable or parts == 1:
        return 0, iter(()) if part else file.blocks()
    start, stop = (_cut(file, file.size * at // parts, is_record) for at in (part, part + 1))
    return start, file.blocks(start, stop)
