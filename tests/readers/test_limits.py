"""A small file must not fill the disk, exhaust the stack or run for hours, whatever it declares."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from graphgen.readers import text
from graphgen.readers.formats import numbered

HUGE = 5 * 10**9
SIZE_LINES = {
    "g.mtx": "%%MatrixMarket matrix coordinate pattern general\n{0} {0} {1}\n1 2\n",
    "g.dimacs": "p edge {0} {1}\ne 1 2\n",
    "g.metis": "{0} {1}\n2\n1\n",
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", SIZE_LINES)
def test_a_size_line_is_checked_before_any_vertex_is_made(write, refused, monkeypatch, name, packed):
    monkeypatch.setattr(numbered, "_vertices", lambda *_: pytest.fail("vertices were made"))
    content = SIZE_LINES[name].format(HUGE, HUGE).encode()
    file = write(f"{name}.gz", gzip.compress(content)) if packed else write(name, content)
    said = refused(file, "--format", name.partition(".")[2], before_tasks=True)
    assert "announces 5,000,000,000 entries, and the file is too short to hold them" in said


def test_a_compressed_file_may_hold_more_entries_than_it_has_bytes(write, imported):
    packed = gzip.compress(b"p edge 70000 5000\n" + b"e 1 2\n" * 5000)
    assert len(packed) < 5000
    graph = imported(write("g.dimacs.gz", packed))
    assert (graph.counts["vertices"], graph.edges) == (70_000, {(1, 2)})


@pytest.mark.parametrize("above", [0, 20_000], ids=["in the sample", "late"])
@pytest.mark.parametrize("brackets", [("[", "]"), ('{"a":', "}")], ids=["lists", "objects"])
def test_a_deep_line_of_json_is_named(write, refused, above, brackets):
    opening, closing = (each * 100_000 for each in brackets)
    rows = '{"src": 1, "dst": 2}\n' * (2 + above) + f'{{"src": {opening}1{closing}, "dst": 3}}\n'
    assert f"line {3 + above} of g.jsonl is nested too deeply" in refused(write("g.jsonl", rows))


def workbook_with(cell):
    """Two edges, and a stray cell with this address, which may be beyond what Excel allows."""
    book = openpyxl.Workbook()
    for row in (["src", "dst"], [1, 2], [2, 3]):
        book.active.append(row)
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    number = cell.lstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    stray = f'<row r="{number}"><c r="{cell}"><v>7</v></c></row></sheetData>'.encode()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", stray))
    return changed.getvalue()


@pytest.mark.medium
def test_a_far_row_of_a_workbook_is_refused(write, refused):
    assert "Delete any stray cell" in refused(write("g.xlsx", workbook_with("A2000000000")))


def test_a_stray_cell_within_a_sheet_does_no_harm(write, imported):
    assert imported(write("g.xlsx", workbook_with("ZZ5000"))).edges == {(1, 2), (2, 3)}


@pytest.mark.medium
@pytest.mark.parametrize("filler", [b"\n", b"\r\n", b" \n", b"# c\n"])
def test_a_compressed_file_of_blank_lines_is_refused(write, refused, filler):
    rows = b"src,dst\n" + b"1,2\n" * 70_000
    many = gzip.compress(filler * 10**6) * 200  # gzip files may be joined
    assert "more blank lines and comments than" in refused(write("g.csv.gz", gzip.compress(rows) + many))
    assert "blank lines and comments" in refused(write("h.csv.gz", many))


def test_rows_that_compress_well_are_not_taken_for_blank_lines(write, imported, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILLER_LINES", 1000)
    graph = imported(write("g.csv.gz", gzip.compress(b"src,dst\n" + b"c,d\n" * 100_000)))
    assert graph.edges == {("c", "d")}
