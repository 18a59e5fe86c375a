"""Any file gives a graph or an InputError, in bounded time and memory.

Each example is a sound file of some format with a few pieces cut, doubled or replaced. GRAPHGEN_FUZZ=100000
runs that many examples, and other ones each time.
"""

import json
import os
import time

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.graph.importer import import_graph, preview
from graphgen.readers.params import ATTRIBUTE_FORMATS, EDGE_FORMATS, ImportParams
from graphgen.storage.locations import Location
from tests.support import InlineEngine

EXAMPLES = int(os.environ.get("GRAPHGEN_FUZZ", 0))
SMALL = nx.DiGraph([("a", "b", {"weight": 2}), ("b", "c", {"weight": 1})])
SMALL.nodes["a"]["tags"] = "x"
SOUND = {
    "e.csv": 'src,dst,weight,type\n1,2,"$1,200.50",Directed\n2,"3",2,Undirected\n',
    "e.tsv": "# note\nsubject\tpredicate\tobject\na\tp\tb\nb\tp\tc\n",
    "spans.csv": "n,a_no,b_no,start,end\n1,5,6,1,1\n2,6,7,2,2\n3,7,5,2,2\n",
    "r.txt": '"a" "b"\n"1" 1 2\n"2" 2 3\n',
    "m.csv": ",P,Q,R\nP,0,1,0\nQ,1,0,2.5\nR,0,2.5,0\n",
    "m.txt": "0 1 0\n1 0 1\n0 1 0\n",
    "e.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 1\n",
    "e.adjlist": "1 2 3 4\n2: 3\n3 4,5\n4\n",
    "e.sif": "a\tpp\tb\tc\nb\tpd\tc\nd\n",
    "e.graph": "% c\n3 2 011 1\n7 2 5\n7 1 5 3 1\n7 2 1\n",
    "e.gr": "c x\np sp 3 2\na 1 2 5\na 2 3 7\n",
    "e.net": '*Vertices 3\n1 "a b" 0 0 box k v\n2 b\n3 c\n'
    "*Edges\n1 2 1.5\n*Arcslist\n2 3 1\n*Matrix\n0 1 0\n",
    "e.gml": "\n".join(nx.generate_gml(SMALL)),
    "e.graphml": "\n".join(nx.generate_graphml(SMALL)),
    "e.gexf": "\n".join(
        line for line in nx.generate_gexf(SMALL) if "meta" not in line and "creator" not in line
    ),
    "links.json": '{"nodes": [{"id": "a", "name": "x"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}',
    "adjacency.json": json.dumps(nx.adjacency_data(SMALL)),
    "cytoscape.json": json.dumps(nx.cytoscape_data(SMALL)),
    "tree.json": json.dumps(nx.tree_data(SMALL, "a")),
    "map.json": '{"1": [2, 3], "2": {"3": {"weight": 1}}}',
    "e.jsonl": '{"src": 1, "dst": 2, "id": 1, "tags": ["x"]}\n{"src": 2, "dst": 3}\n',
    "s.gmt": "A\tna\t1\t2\t3\nB\tna\t2\n",
    "s.txt": "1 2 3\n2 3\n1 2 3 4\n",
    "a.csv": "id,tags,weight\n1,x|y,0.5\n2,y,1\nTotal,,1.5\n",
    "rows.txt": "0\n0\n0\n0\n",
}
PIECES = [
    *'\n\n\n \t,;|:"#%*[]{}<>=/\\-.$€0123é\r\0',
    *(
        "",
        "-1",
        "1e999",
        "0.5",
        "9" * 25,
        "2000000",
        "null",
        "true",
        '""',
        "[]",
        "{}",
        '"id"',
        "\\N",
        "nan",
        "²",
    ),
]
FLAGS = [
    *({}, {}, {}, {"directed": True}, {"weight": "weight"}, {"weight": "3"}, {"node_id": "label"}),
    *({"src_type": "a", "dst_type": "b"}, {"header": "yes"}, {"separator": ";"}),
    *({"format": name} for name in EDGE_FORMATS),
]
ATTRIBUTE_FLAGS = [
    *({}, {}, {}, {}, {"label": "tags"}, {"label": "2", "split": "|"}, {"value": "weight"}, {"value": "1"}),
    *({"attributes_format": name} for name in ATTRIBUTE_FORMATS),
]


@st.composite
def damaged_files(draw):
    name = draw(st.sampled_from(sorted(SOUND)))
    text = SOUND[name]
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(text)))
        stop = start + draw(st.sampled_from([0, 1, 1, 2, 5, 12, 1000]))
        text = text[:start] + draw(st.sampled_from([*PIECES, 2 * text[start:stop]])) + text[stop:]
    return draw(st.sampled_from([name, name, "unnamed"])), text.encode(
        draw(st.sampled_from(["utf-8", "cp1252"]))
    )


@pytest.mark.slow
@settings(max_examples=EXAMPLES or 300, derandomize=not EXAMPLES)
@given(file=damaged_files(), is_edges=st.booleans(), data=st.data())
def test_any_file_gives_a_graph_or_an_input_error(tmp_path_factory, file, is_edges, data):
    folder = Location.of(tmp_path_factory.getbasetemp() / "fuzzing")
    folder.delete()
    path = folder / file[0]
    edges = folder / "edges.txt"
    path.write_bytes(file[1])
    edges.write_bytes(b"0 1\n1 2\n2 3\n")
    flags = data.draw(st.sampled_from(FLAGS if is_edges else ATTRIBUTE_FLAGS))
    params = ImportParams(**flags, attributes=None if is_edges else str(path))
    try:
        graph = import_graph(
            InlineEngine(), str(path if is_edges else edges), params, folder / "out", folder / "scratch"
        )
    except InputError as error:
        assert len(str(error)) < 2000
    else:
        assert graph.counts["vertices"] > 0


SIZE = 1 << 18
HOSTILE = {
    "spaces": " " * SIZE + "x",
    "blank lines": "\n" * SIZE + "x",
    "comments": "%\n" * (SIZE // 2) + "x",
    "c lines": "c\n" * (SIZE // 2) + "x",
    "quotes": '"' * (SIZE + 1),
    "quoted cells": '1 "a" ' * (SIZE // 6) + '"\n2\n',
    "digits": "1" * SIZE + " 2 x\n",
    "separators": "1" + ", " * (SIZE // 2) + "x\n2\n",
    "colons": "a:" * (SIZE // 2),
    "declarations": "<?a?>" * (SIZE // 5),
    "words after graph": "graph " + "a " * (SIZE // 2),
    "p": "p " * (SIZE // 2),
    "sections": "*Vertices 2\n" + "*Edges\n1 2\n" * (SIZE // 11),
    "deep gexf": "<gexf><graph>"
    + "<nodes><node id='a'>" * 5000
    + "</node></nodes>" * 5000
    + "</graph></gexf>",
    "deep graphs": '{"graph":' * 400 + "1" + "}" * 400,
    "deep lists of graphs": '{"graphs":[' * 200 + '{"nodes":[],"edges":[]}' + "]}" * 200,
    "brackets": "1\t" + "[" * SIZE + "\n2\t3\n",
    "amounts": "1,2," + "$" * SIZE,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", HOSTILE)
def test_no_pattern_of_text_takes_long_or_much_memory(write, engine, form):
    """Work that grew with the square of the size would take minutes here. The limit is no benchmark."""
    name = write("input", HOSTILE[form])
    pool = pa.default_memory_pool()
    started = time.process_time()
    held = pool.max_memory()
    for edges, params in ((name, ImportParams()), (write("e.txt", "1 2\n"), ImportParams(attributes=name))):
        try:
            preview(engine, edges, params)
        except InputError as error:
            assert len(str(error)) < 2000
    assert time.process_time() - started < 30 and pool.max_memory() - held < 500 << 20
