import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from graphgen.graph.importer import input_files, is_text_input
from graphgen.readers.params import ImportParams


def test_a_folder_is_one_table_whose_files_are_matched_by_name(imported, write):
    write("parts/_SUCCESS", "")
    write("parts/.a.csv.crc", b"\0\1")
    write("parts/a.csv", "")
    write("parts/b.csv", "src,dst\n")
    write("parts/c.csv", "src,dst\n1,2\n")
    write("parts/d.csv.gz", gzip.compress(b"DST,note,SRC\n3,x,2\n"))
    write("parts/deep/e.csv", "3,4\n")
    assert imported("parts", "--directed").edges == {(1, 2), (2, 3), (3, 4)}
    assert imported("parts/[cd].*", "--directed").edges == {(1, 2), (2, 3)}
    assert imported("par*/**/?.csv", "--directed").edges == {(1, 2), (3, 4)}
    assert [file.name for file in input_files("parts")] == ["a.csv", "b.csv", "c.csv", "d.csv.gz", "e.csv"]


def test_large_and_small_files_are_each_read_once(imported, write, monkeypatch):
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 150_000)
    bounds = [0, 3, 30_000, 30_002, 30_010]
    for number in range(4):
        write(
            f"parts/{number}.txt", "".join(f"{at} {at + 1}\n" for at in range(*bounds[number : number + 2]))
        )
    counts = imported("parts").counts
    assert (counts["rows"], counts["edges"]) == (30_010, 30_010)


def test_folder_names_are_columns(imported, write):
    rows = pa.table({"id": [1, 2, 3], "attribute": ["a b", "a b", "c/d"]})
    pq.write_to_dataset(rows, "flags", partition_cols=["attribute"])
    graph = imported(write("edges.csv", "1,2\n2,3\n"), "--attributes", "flags")
    assert graph.attributes == {(1, "a b", 1.0), (2, "a b", 1.0), (3, "c/d", 1.0)}


def test_a_name_that_looks_like_a_pattern_is_first_a_name(imported, write):
    write("e1.csv", "3,4\n")
    assert imported(write("e[1].csv", "1,2\n")).edges == {(1, 2)}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "src,dst\n1,2\n", "b.csv": "from,to\n1,2\n"}, 'b.csv has no column "src"'),
        ({"a.csv": "1,2\n", "b.csv": "1,2,3\n"}, "b.csv has 3 columns and a.csv has 2"),
        ({"a.csv": "1,2\n", "README.md": "hello"}, "several kinds"),
        ({"a.parquet": "", "_delta_log/0.json": "{}"}, "table:NAME"),
        ({"_SUCCESS": ""}, "no data files"),
    ],
)
def test_a_folder_that_is_not_one_table(refused, write, files, message):
    for name, content in files.items():
        write(f"parts/{name}", content)
    assert message in refused("parts")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["edge.csv"], 'does not exist. Did you mean "edges.csv"?'),
        (["*.tsv"], "no file matches"),
        (["empty.csv"], "is empty"),
        (["header.csv"], "the graph is empty"),
        (["edges.csv", "--src", "sorce"], 'Did you mean "source"?'),
        (["edges.csv", "--dst", "0"], "count from 1 to 2"),
        (["edges.csv", "--src", "1", "--dst", "source"], "named twice"),
        (["edges.csv", "--label", "x"], "Pass --attributes FILE"),
        (["edges.csv", "--attributes", "none.csv"], "does not exist"),
        (["edges.csv", "--attributes", "edges.csv", "--label", "x"], 'no column "x" for --label'),
        (["edges.csv", "--encoding", "klingon"], "--encoding"),
        (["edges.csv", "--encoding", "base64"], "--encoding"),
        (["edges.csv", "--separator", "ab"], "one punctuation mark"),
        (["e.parquet", "--header", "no"], "--header does not apply"),
        (["e.parquet", "--encoding", "gbk"], "--encoding is for text files"),
    ],
)
def test_bad_arguments_are_refused_before_any_task(refused, write, arguments, message):
    write("edges.csv", "source,target\n1,2\n")
    write("empty.csv", "")
    write("header.csv", "source,target\n")
    pq.write_table(pa.table({"src": [1], "dst": [2]}), "e.parquet")
    assert message in refused(*arguments, before_tasks=True)


@pytest.mark.parametrize("content", ["", " \n\n"])
@pytest.mark.parametrize("extension", ["graphml", "gexf", "gml", "net", "json", "mtx"])
def test_an_empty_file_of_any_format_is_called_empty(refused, write, extension, content):
    write(f"graph.{extension}", content)
    assert f"graph.{extension} is empty" in refused(f"graph.{extension}")


def test_which_inputs_are_text(write):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), "e.parquet")
    paths = write("e.csv", "1,2\n"), "e.parquet", "table:edges"
    assert [is_text_input(path, "edges", ImportParams()) for path in paths] == [True, False, False]
