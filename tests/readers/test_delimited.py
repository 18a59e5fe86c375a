import bz2
import csv
import gzip
import io
import lzma

import cloudpickle
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.readers.files import open_files
from graphgen.readers.table import Hints, Tally, part_count
from graphgen.readers.text import BLOCK_BYTES, TextFile

CLEAN = "source,target,weight\n1,2,1.5\n2,3,2000.25\n3,12,1\n"
EDGES = {(1, 2, 1.5), (2, 3, 2000.25), (3, 12, 1.0)}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "bom": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "gzip": gzip.compress(CLEAN[:25].encode()) + gzip.compress(CLEAN[25:].encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": "  source target  weight\n 1\t2   1.5 \n2 3\t\t2000.25\n3    12 1\n",
    "decimal commas": SEMICOLONS,
    "decimal commas and spaces": SEMICOLONS.replace(";", " "),
    "thousands points": SEMICOLONS.replace("2000", "2.000"),
    "thousands commas": CLEAN.replace("2000.25", '"2,000.25"'),
    "sep line": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("\n2", "\n,,\n  \n\n2") + "\n\n",
    "title": "Payments in May\nExported by: finance\n\n" + CLEAN,
    "padded title": "Payments,,\nExported,2024-05-01,\n" + CLEAN,
    "stray spaces": CLEAN.replace(",", " ,\u00a0 "),
    "quotes after spaces": '"source", "target", "weight"\n"1", "2", "1.5"\n2, 3, 2000.25\n3, "12" ,1\n',
    "trailing separators": CLEAN.replace("1.5", "1.5,").replace(",1\n", ",1,,\n"),
    "header with a trailing separator": CLEAN.replace("weight", "weight,"),
    "12.0": "source,target,weight\n1.0,2.0,1.5\n2,3.00,2000.25\n3.0,1.2e+01,1\n",
    "comments": '# made by "me, in May\n'
    + CLEAN.replace("\n2", "\n% half way, now, really\n#wrong width\n2"),
    "joined files": CLEAN.replace("\n3", "\n\ufeffsource,target,weight\n3"),
    "row numbers": ",u,v,weight\n0,1,2,1.5\n1,2,3,2000.25\n2,3,12,1\n",
    "other order": "WEIGHT,source,To,From\n1.5,web,2,1\n2000.25,web,3,2\n1,app,12,3\n",
    "header in a comment": "# Nodes: 4\n# FromNodeId\tToNodeId\tWeight\n1\t2\t1.5\n2\t3\t2000.25\n3\t12\t1\n",
    "title over such a comment": "My report\n# " + CLEAN.replace(",", "\t"),
    "long note": 'source,target,weight,note\n1,2,1.5,"a\n\n# b\n7,8,9,c"\n2,3,2000.25,5" disk\n3,12,1,\n',
    "unused legacy bytes": b"source,target,weight,x\n1,2,1.5,\xc4\xe0\xe0\n2,3,2000.25,\n3,12,1,\n",
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_as_people_save_it_gives_the_clean_result(imported, write, form):
    assert imported(write("edges.txt", SAME[form]), "--weight", "weight", "--directed").edges == EDGES


HEADERS_AND_IDS = [
    ("a,b\nb,c\n", {("a", "b"), ("b", "c")}),
    ("node1 node2\nnode2 node3\n", {("node1", "node2"), ("node2", "node3")}),
    ("user_1,user_2\nuser_3,user_4\n", {("user_1", "user_2"), ("user_3", "user_4")}),
    ("person,friend\nann,bo\n", {("ann", "bo")}),
    ("from,to\nto,be\n", {("to", "be")}),
    (",0,1\n0,5,6\n", {(5, 6)}),
    ("src,dst\n##a,#\n", {("##a", "#")}),
    ("links,rechts\n1,2\n", {(1, 2)}),
    ("node_1,node_2,start,end\n1,2,1990,1995\n", {(1, 2)}),
    (":START_ID,:END_ID,:TYPE\n1,2,KNOWS\n", {(1, 2)}),
    ("#src,dst\n1,2\n", {(1, 2)}),
    ("#rust,#go\nc#,#rust\n", {("#rust", "#go"), ("c#", "#rust")}),
    ("# tags\n#rust #go\nc# #rust\n", {("#rust", "#go"), ("c#", "#rust")}),
    ("#Nodes: 3\n1 2\n#2 3\n", {(1, 2)}),
    ('src,dst\n"Lee, Ann",Bo Li\n"say ""hi""",Bo Li\n', {("Lee, Ann", "Bo Li"), ('say "hi"', "Bo Li")}),
    ('src,dst\n"say \\"hi\\" now",x\n', {('say "hi" now', "x")}),
    ('src\tdst\n"Big" Al\tLee, Ann\n', {('"Big" Al', "Lee, Ann")}),
    ('"Ann Lee" Bo\nBo  "Cy Li"\n', {("Ann Lee", "Bo"), ("Bo", "Cy Li")}),
    ("NA,NAN\nnull,NA\n", {("NA", "NAN"), ("null", "NA")}),
    ("007,7\n7,8\n", {("007", "7"), ("7", "8")}),
    ("1.0,1.10\n1.1,1.0\n", {("1.0", "1.10"), ("1.1", "1.0")}),
    ("9007199254740993.0,1e+05\n", {(9007199254740993, 100000)}),
    ("1 2 {}\n2 3 {'color': 'dark red'}\n", {(1, 2), (2, 3)}),
    ("A small graph of mine\n1 2\n2 3\n", {(1, 2), (2, 3)}),
    ("src,dst\nJosé,Zoë\n".encode("cp1252"), {("José", "Zoë")}),
]


@pytest.mark.parametrize(("content", "edges"), HEADERS_AND_IDS)
def test_headers_and_ids(imported, write, content, edges):
    assert imported(write("edges.txt", content), "--directed").edges == edges


def test_weights_of_a_networkx_edge_list(imported, write):
    lines = "1 2 {'weight': 0.5}\n2 3 {'kind': 'x', 'weight': 4, 'y': 1}\n"
    assert imported(write("edges.txt", lines), "--weight", 3).edges == {(1, 2, 0.5), (2, 3, 4.0)}


def test_all_that_is_left_out_is_counted_and_told(imported, write):
    content = "My edges\nsrc,dst\n# note\n1,2\n2,1\n\n3,3\n4,\\N\n,5\nsrc,dst\n"
    graph = imported(write("edges.csv", content))
    expected = {"rows": 5, "missing_endpoint": 2, "self_loops": 1, "repeated_edges": 1, "edges": 1}
    expected |= {"comment_lines": 1, "blank_lines": 1, "title_lines": 1, "repeated_headers": 1}
    assert {name: graph.counts[name] for name in expected} == expected
    assert graph.vertices == {1, 2, 3}
    assert "missing endpoint (2), self-loops (1), repeated edges (1), comment lines (1)" in graph.said
    assert "self-loops" in graph.stdout


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("hund,katze\nann,bo\ncy,di\n", "could be a header. Pass --header yes or --header no"),
        ("txn,who,whom\n1,2,3\n", 'in its columns "txn" and "who". Pass --src and --dst'),
        (CLEAN, "Pass --weight weight"),
        ("1 2 0.5\n", "Pass --weight 3"),
        ("% asym unweighted\n1 2\n", "Pass --directed"),
        ("% bip unweighted\n1 2\n", "bipartite"),
        ("1,2\n2,3\n3,4\nTotal,9\n", 'line 4 of edges.txt has the id "Total" among whole numbers'),
        ("1;2\n2;3\n3;2.000\n", 'line 3 of edges.txt has the id "2.000" among whole numbers'),
        ("src,dst\nann,12.0\nbo,cy\n", '"12.0" in edges.txt keeps its decimal point'),
        ("src,dst\nAnn Lee,Ann\u00a0Lee\n", "no-break"),
        ("src,dst\nJos\u00e9,Jose\u0301\n", "accent"),
        ('src,dst\n"a,b\nc",d\n', "line break"),
        ("src,dst\nJosé,Zoë\n".encode("cp1252"), "read as Windows-1252"),
    ],
)
def test_a_doubt_is_told(imported, write, content, told):
    assert told in imported(write("edges.txt", content)).said


def test_flags_settle_a_doubt(imported, write):
    name = write("edges.txt", "hund:katze\nЮля:Ян\n".encode("cp1251"))
    flags = ("--separator", ":", "--encoding", "cp1251", "--directed", "--header")
    assert imported(name, *flags, "yes").edges == {("Юля", "Ян")}
    assert imported(name, *flags, "no").edges == {("Юля", "Ян"), ("hund", "katze")}
    name = write("edges.csv", "a;b;1,234\nb;c;2\n")
    assert ("a", "b", 1234) in imported(name, "--weight", 3, "--decimal", "point").edges
    assert ("a", "b", 1.234) in imported(name, "--weight", 3, "--decimal", "comma").edges


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# c\n1,2,1\n\n3\n4,5,1\n", 'line 4 of edges.csv has 1 cell where other lines have 3: "3"'),
        ("src,dst,w\n1,2,1\n2,3,1,5\n", "line 3 of edges.csv has 4 cells where the header has 3"),
        ("src,dst,w\n1,2,1,5\n2,3,1,5\n", "line 2 of edges.csv has 4 cells where the header has 3"),
        ("Al Li,Bo,1\nCy Li,Bo,1,x\nDi Li,Bo,1\n", "line 2 of edges.csv has 4 cells"),
        ('1,2,1\n"2,3,1\n4,5,1\n', "line 2 of edges.csv has a quote that does not close"),
        ('1,2,1\n2,3,"1\n4,5,1\n', "line 2 of edges.csv has a quote that does not close"),
        ('1,2,"a\nb"\n"2"x,3,1\n4,5,1\n', "line 3 of edges.csv has a quote that does not close"),
        ("1,2,1\n2,3,-1\n", 'line 2 of edges.csv has the weight "-1"'),
        ("1,2,1\n2,3,inf\n", 'line 2 of edges.csv has the weight "inf"'),
        ("1,2,1\n2,3,nan\n", 'line 2 of edges.csv has the weight "nan"'),
        ("1,2,1\n2,3,\n", "line 2 of edges.csv has no weight"),
        ("1,2,1\n2,3,heavy\n", 'line 2 of edges.csv has "heavy" in column 3, which is not a number'),
        ("1;2;1,234\n", "Pass --decimal point or --decimal comma"),
        ("1;2;1.234\n", "Pass --decimal point or --decimal comma"),
        ("1;2;0,5\n2;3;0,5\n3;4;0.5\n", "not a number with a decimal comma"),
        ("1,2,1\n2,1.23457E+15,1\n", "a spreadsheet has rounded"),
        ("src,dst,w\nЮля,Ян,1\n".encode("cp1251"), "line 2 of edges.csv is not UTF-8"),
        (b"1,2,1\n2,3,1\0\0\0", "line 2 of edges.csv has a zero byte"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged gzip"),
        pytest.param("1,2,1\n" + "x" * (3 << 20), "line 2 of edges.csv is longer than the limit", id="long"),
    ],
)
def test_a_fault_is_named_with_its_line(refused, write, content, message):
    assert message in refused(write("edges.csv", content), "--weight", 3)


def test_a_wide_table(imported, write):
    rows = [",".join(f"c{at}" for at in range(3000)), ",".join(map(str, range(3000))) + ",,"]
    assert imported(write("wide.csv", "\n".join(rows)), "--src", "c7", "--dst", 3000).edges == {(7, 2999)}


def test_a_stray_quote_deep_in_a_tsv_stays_in_its_cell(imported, write):
    rows = [f"v{at}\tv{at + 1}\n" for at in range(500)] + ['"Big" Al\tv0\n', "v0\tv9\n"]
    assert ('"Big" Al', "v0") in imported(write("edges.tsv", "".join(rows)), "--directed").edges


def test_a_large_file_is_read_in_parts_and_a_fault_keeps_its_line(imported, refused, write, monkeypatch):
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 4000)
    lines = ["# chain\r\n", "from,to\r\n", *(f"{at},{at + 1}\r\n" for at in range(2000))]
    name = write("edges.csv", "".join(lines))
    assert part_count(open_files(name, Hints("edges")).size, 2) > 2
    graph = imported(name)
    assert graph.edges == {(at, at + 1) for at in range(2000)}
    assert graph.counts["rows"] == 2000
    lines[1500] = "1,2,3\r\n"
    assert "line 1501 of edges.csv" in refused(write("edges.csv", "".join(lines)))


cells = st.text('ab,;\t"\n #é', min_size=1, max_size=6).map(lambda text: f"x{text}y")


@settings(max_examples=60, phases=[Phase.generate])  # shrinking a whole file takes minutes
@given(
    rows=st.lists(st.tuples(cells, cells, cells), min_size=1, max_size=30),
    separator=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    parts=st.integers(1, 4),
    step=st.sampled_from([7, 64, BLOCK_BYTES]),
)
def test_what_the_csv_module_writes_is_read_back_however_it_is_cut(
    tmp_path_factory, rows, separator, ending, quoting, parts, step
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([("source", "target", "note"), *rows])
    path = tmp_path_factory.mktemp("csv") / "edges.csv"
    path.write_bytes(text.getvalue().encode())
    table = open_files(str(path), Hints("edges"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TextFile.blocks, "__defaults__", (0, None, step))
        found = [batch for part in range(parts) for batch in table.read([0, 1, 2], Tally(), part, parts)]
    assert [
        row for batch in found for row in zip(*(each.to_pylist() for each in batch.columns), strict=True)
    ] == rows


@pytest.mark.medium
@settings(max_examples=300)
@given(content=st.text('1a,;\t "\n\r#%{}[]:<.\\', max_size=30), role=st.sampled_from(["edges", "attributes"]))
def test_any_text_is_read_or_refused(tmp_path_factory, content, role):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(content, newline="")
    try:
        table = open_files(str(path), Hints(role))
        every = range(len(table.columns))
        read = sum(len(rows.columns[0]) for rows in table.read(every, Tally()))
    except InputError as error:
        assert "any.txt" in str(error)
    else:
        assert read == len(table.sample(every)[0])


def test_a_long_opening_comment_is_no_empty_file(imported, write):
    write("parts/a.txt", "1 2\n")
    write("parts/b.txt", "# a line of its licence\n" * 20_000 + "2 3\n")
    assert imported("parts").edges == {(1, 2), (2, 3)}


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("id,name\n1,中文\n".encode("gbk"), "encoding"),
        ("id,name\n1,Renée\n".encode("cp1252"), "encoding"),
        ("id,name\n1,a\n2,b\n3,c,d\n", "attributes_separator"),
        ("ann,red\nbob,blue\n", "attributes_header"),
    ],
)
def test_only_a_file_that_has_options_is_told_to_pass_them(write, content, option):
    def complaint(has_options):
        try:
            table = open_files(
                write("a.csv", content), Hints("attributes", is_table=True, has_options=has_options)
            )
            table.sample([0, 1])
        except InputError as error:
            return error.message
        [warning] = table.warnings.values()
        return warning

    advised = complaint(has_options=True)
    plain = complaint(has_options=False)
    assert advised.options[0].name == option
    assert plain.cause == advised.cause and not plain.options
    assert plain.fix[-1] == "Save it as CSV in UTF-8, with commas and a header."


def test_a_sample_is_parsed_once_and_does_not_travel_to_tasks(write):
    table = open_files(write("e.csv", "src,dst\n" + "1,2\n" * 5000), Hints("edges", is_table=True))
    before = len(cloudpickle.dumps(table))
    sources, targets = table.sample([0, 1])
    assert table.sample([1])[0] is targets and len(sources) == 5000
    assert len(cloudpickle.dumps(table)) < before + 1000
