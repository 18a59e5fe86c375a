"""A file as lines of UTF-8 with plain line ends, whatever its compression and encoding.

`TextFile` gives blocks of whole lines. `Lines` holds a block as one Arrow array, so that rules apply to all
its lines at once. `part_blocks` finds the byte range that one task reads, and `TextTable` is the base of the
formats that are read in this way.
"""

from __future__ import annotations

import codecs
import contextlib
import lzma
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, is_storage_error
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, Text
from graphgen.readers.readings import reading_fix
from graphgen.readers.table import SAMPLE_ROWS, EmptyFileError, Rows, Table
from graphgen.storage.locations import Location

MAX_LINE_BYTES = 1 << 20
MAX_WHOLE_BYTES = 64 << 20
HEAD_BYTES = 1 << 18
BLOCK_BYTES = 1 << 23
# Blank lines and comments shrink to almost nothing, so a small compressed file could keep a task busy for
# hours. They are counted once a file has unpacked to more than real rows do.
MAX_FILLER_LINES = 5_000_000
MAX_FILLER_BYTES = 256 << 20
_USUAL_COMPRESSION = 50

_ENCODING = Option("encoding")
_DATA_LINE = re.compile(rb"(?m)^[ \t]*+(?![#%]+\s)\S")
_FILLER = r'^[\s,;|"]*(?:$|[#%]|//|```|c(?:\s|$))'  # blank, or a comment in any format
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\(\xb5/\xfd": "zstd", rb"\xfd7zXZ": "xz"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

_LINES_AT_A_CUT = 8


@dataclass(frozen=True)
class TextFile:
    place: Location
    size: int
    compression: str | None
    encoding: str = "utf-8"
    guessed: bool = False  # whether the encoding is a guess
    splittable: bool = False  # whether a task can start reading after any line feed
    has_options: bool = False  # as in `Hints`

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def warnings(self) -> dict[str, Text]:
        guess = Message(
            f"{self.name} is not UTF-8, and is read as Windows-1252 (Western European).",
            fix=reading_fix(self.has_options, "If it has another code page, pass ", _ENCODING, "."),
        )
        return {"encoding": guess} if self.guessed else {}

    @contextlib.contextmanager
    def _opened(self, start: int = 0) -> Iterator[tuple[Any, pa.NativeFile]]:
        """Open the file. Gives the stream of its unpacked bytes, and the stored file beneath that."""
        with self.place.filesystem.open_input_file(self.place.path) as file:
            file.seek(start)
            if self.compression is None:
                yield file, file
                return
            try:
                xz = self.compression == "xz"
                with lzma.open(file) if xz else pa.CompressedInputStream(file, self.compression) as stream:
                    yield stream, file
            except (OSError, EOFError, lzma.LZMAError) as error:
                if is_storage_error(error):
                    raise
                raise InputError(
                    f"{self.name} is a damaged {self.compression} file ({error}). Copy or make it again."
                ) from None

    def raw(self, size: int, start: int = 0) -> bytes:
        """Up to `size` bytes, decompressed but not decoded."""
        with self._opened(start) as (stream, _):
            return bytes(stream.read(size))

    def _decoded(self, start: int, stop: int | None, step: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        filler = np.zeros(2, np.int64)  # lines and bytes
        with self._opened(start) as (stream, stored):
            while True:
                chunk = stream.read(step if stop is None else min(step, stop - start))
                start += len(chunk)
                try:
                    text = chunk if self.encoding == "utf-8" else decoder.decode(chunk, not chunk).encode()
                except UnicodeError as error:
                    at = start - len(chunk) + getattr(error, "start", 0)
                    fix = Message("Pass ", _ENCODING, " with its code page, or save it as UTF-8.")
                    raise InputError(
                        f"{self.name} is not {self.encoding} text at byte {at:,}.",
                        fix=reading_fix(self.has_options, fix),
                    ) from None
                if self.compression and start > _USUAL_COMPRESSION * stored.tell():
                    filler += _filler_in(text)
                if filler[0] > MAX_FILLER_LINES or filler[1] > MAX_FILLER_BYTES:
                    raise InputError(
                        f"{self.name} unpacks to more blank lines and comments than a compressed file may: "
                        f"{MAX_FILLER_LINES:,} lines or {MAX_FILLER_BYTES >> 20} MiB.",
                        fix="Remove them, or unpack it first.",
                    )
                yield text
                if not chunk:
                    return

    def blocks(self, start: int = 0, stop: int | None = None, step: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Blocks of whole lines, each with its line feed. One too long is cut, for the caller to refuse."""
        pending = b""
        for chunk in self._decoded(start, stop, step):
            pending += chunk
            cut = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1  # a last \r may be half of \r\n
            if len(pending) - cut > MAX_LINE_BYTES:
                cut = len(pending)
            if cut:
                yield _plain(pending[:cut])
                pending = pending[cut:]
        if pending.strip(b"\x1a"):  # the end-of-file mark of DOS
            yield _plain(pending)

    def head(self) -> bytes:
        """The first lines. They reach past a long opening comment, so that the file does not seem empty."""
        head = b""
        has_data = False
        for block in self.blocks(step=HEAD_BYTES // 2):
            head += block
            has_data = has_data or _DATA_LINE.search(block) is not None
            if has_data and len(head) >= HEAD_BYTES:
                break
            if len(head) >= BLOCK_BYTES:
                raise InputError(
                    f"{self.name} starts with over {BLOCK_BYTES >> 20} MiB of blank lines and comments.",
                    fix="Remove them.",
                )
        return head

    def holds(self, size: int) -> bool:
        """Whether the text has at least this many bytes. A compressed file is unpacked as far as needed."""
        if self.size >= size or not self.compression:
            return self.size >= size
        return any(read >= size for read in accumulate(map(len, self._decoded(0, None, BLOCK_BYTES))))

    def whole(self, form: str) -> str:
        """All the text of a format that cannot be read in parts."""
        chunks = []
        size = 0
        for chunk in self._decoded(0, None, BLOCK_BYTES):
            chunks.append(chunk)
            size += len(chunk)
            if size > MAX_WHOLE_BYTES:
                raise InputError(
                    f"{self.name} is over {MAX_WHOLE_BYTES >> 20} MiB, the limit for {form}, which is read "
                    "whole. Save it as Parquet, CSV or JSON Lines, which have no limit."
                )
        data = _plain(b"".join(chunks))
        if not data or data.isspace():
            raise EmptyFileError(self.name)
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise self.not_utf8(f"line {line} of {self.name}", data[error.start :]) from None

    def lines_before(self, offset: int) -> int:
        """How many lines precede a byte. Only a message needs this, so tasks do not count lines up front."""
        return sum(block.count(b"\n") for block in self.blocks(0, offset)) if offset else 0

    def not_utf8(self, where: str, example: bytes) -> InputError:
        from charset_normalizer import from_bytes

        likely = from_bytes(self.raw(HEAD_BYTES) + example[:4096]).best()
        guess = likely.encoding if likely and not likely.encoding.startswith("utf") else "cp1252"
        fix = Message(
            "Pass ", _ENCODING, " (perhaps ", Option("encoding", guess), "), or save the file as UTF-8."
        )
        return InputError(
            f"{where} is not UTF-8, and its code page cannot be told for sure.",
            fix=reading_fix(self.has_options, fix),
        )


def _filler_in(text: bytes) -> tuple[int, int]:
    """Count the blank lines and comments in some text, and their bytes."""
    lines = pc.split_pattern(pa.array([_plain(text)[:-1]], pa.large_binary()), b"\n").flatten()
    filler = lines.filter(pc.match_substring_regex(lines, _FILLER))
    return len(filler), pc.sum(pc.binary_length(filler), min_count=0).as_py()


def _plain(lines: bytes) -> bytes:
    if b"\r" in lines:
        lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not lines.isascii():  # files that were joined keep their byte-order marks
        lines = lines.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return lines if lines.endswith(b"\n") else lines + b"\n"


def _encoding(head: bytes, given: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess. Unicode shows itself, so it wins over `given`."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, False
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > len(head) / 8 > 8 * head[others::2].count(0):
            return encoding, False
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head)
    with contextlib.suppress(LookupError):
        if declared and "a".encode(declared[1].decode()) == b"a" and not given:
            given = declared[1].decode()
    given = codecs.lookup(given).name if given else None
    with contextlib.suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head, len(head) < HEAD_BYTES)
        return (given if given and head.isascii() else "utf-8"), False
    if given:
        return given, False
    # Western text has its accented letters among plain ones; other scripts come in runs.
    accents = len(re.findall(rb"(?<=[A-Za-z])[\xc0-\xff]|[\xc0-\xff](?=[A-Za-z])", head))
    western = accents >= 0.6 * len(re.findall(rb"[\x80-\xff]", head))
    damaged = not head.decode(errors="ignore").isascii()  # some of it is UTF-8
    return ("cp1252", True) if western and not damaged else ("utf-8", False)


def open_bytes(place: Location, size: int) -> tuple[TextFile, bytes]:
    """A file of any format, and its first bytes. Its encoding is not looked into."""
    head = TextFile(place, size, None).raw(HEAD_BYTES)
    compression = next((name for magic, name in _COMPRESSIONS.items() if re.match(magic, head)), None)
    file = TextFile(place, size, compression)
    return file, file.raw(HEAD_BYTES) if compression else head


def with_encoding(file: TextFile, head: bytes, given: str | None) -> TextFile:
    """The text file with its encoding. On a binary file, guessing would take longer than reading it."""
    encoding, guessed = _encoding(head, given)
    splittable = (
        not file.compression and b"\n" in head and not encoding.startswith(("utf-16", "utf-32", "iso2022"))
    )
    return replace(file, encoding=encoding, guessed=guessed, splittable=splittable)


def open_text(place: Location, size: int, encoding: str | None) -> tuple[TextFile, bytes]:
    """A text file, and its first bytes."""
    file, head = open_bytes(place, size)
    return with_encoding(file, head, encoding), head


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
        """The error for the first of these cells, one from each line, that does not decode."""
        row = next(
            at for at, cell in enumerate(cells.to_pylist()) if cell.decode(errors="ignore").encode() != cell
        )
        return self.file.not_utf8(self.where(row), self.text[row].as_py())

    def rewritten(self, pattern: str, replacement: str) -> Lines:
        return replace(self, text=pc.replace_substring_regex(self.text, pattern, replacement))

    def single_spaced(self) -> Lines:
        """The lines with one space for each run of spaces and tabs, and none at either end."""
        data = np.frombuffer(self.data, np.uint8)
        tabs = data == ord("\t")
        ends = data == ord("\n")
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
        """The first byte of each line."""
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


class TextTable(Table):
    """A table whose sample is parsed from its file's head. Many rules ask for it, so each column is kept."""

    def __init__(self, file: TextFile, columns: Sequence[str]) -> None:
        super().__init__(file.name, columns)
        self.size = file.size
        self.most_parts = file.size if file.splittable else 1
        self._file = file
        self._sample: dict[int, pa.Array] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_sample": {}}  # tasks do not need it

    @abstractmethod
    def _head_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        """The wanted columns of the rows in the file's head."""

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        if new := [column for column in wanted if column not in self._sample]:
            rows = next(self._head_rows(new), None)
            for at, column in enumerate(new):
                self._sample[column] = rows.columns[at][:SAMPLE_ROWS] if rows else pa.array([], pa.string())
        return [self._sample[column] for column in wanted]
