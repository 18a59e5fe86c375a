"""Which columns are the ends of an edge, whether they are of one kind, and what their cells hold."""

import random
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import graphgen
from tests.readers.samples import KARATE, NAMED, lines, pairs

EDGES = list(KARATE.edges)
NAMED_EDGES = list(NAMED.edges)
SHUFFLED = [pair[:: (-1) ** at] for at, pair in enumerate(EDGES)]
RELATIONS = ("binds", "blocks", "activates")


def with_relations(edges):
    return [(one, RELATIONS[at % 3], other) for at, (one, other) in enumerate(edges)]


def with_spans(start, end):
    rows = [(500 + at, one, other, 2.5, start(at), end(at)) for at, (one, other) in enumerate(EDGES)]
    return "txn,account,other_account,amount,start,end\n" + lines(rows, ",")


def day(at):
    return f"2026-03-{at % 28 + 1:02}"


ONE_READING = {
    "steps named start and end": (with_spans(lambda at: at // 9, lambda at: at // 9), EDGES),
    "dates named start and end": (with_spans(day, lambda at: day(at + 1)), EDGES),
    "seconds named start and end": (
        with_spans(lambda at: 17 * 10**8 + at, lambda at: 18 * 10**8 + at),
        EDGES,
    ),
    "dates named from and to": (
        "who,whom,valid_from,valid_to\n" + lines([(*edge, day(1), day(2)) for edge in NAMED_EDGES], ","),
        NAMED_EDGES,
    ),
    "subject, predicate, object": (
        "subject\tpredicate\tobject\n" + lines(with_relations(NAMED_EDGES), "\t"),
        NAMED_EDGES,
    ),
    "head, relation, tail": ("head,relation,tail\n" + lines(with_relations(EDGES), ","), EDGES),
    "triples without a header": (lines(with_relations(NAMED_EDGES), "\t"), NAMED_EDGES),
    "triples of numbers": (lines(with_relations(SHUFFLED), ","), EDGES),
    "N-Triples": (lines((*row, ".") for row in with_relations(NAMED_EDGES)), NAMED_EDGES),
    "numbered rows": (lines([(at, *edge) for at, edge in enumerate(NAMED_EDGES)], ","), NAMED_EDGES),
    "named rows": (
        "payment_id,account_id,peer_id\n"
        + lines([(f"t{at}", *edge) for at, edge in enumerate(NAMED_EDGES)], ","),
        NAMED_EDGES,
    ),
    "R's write.table": ('"V1" "V2"\n' + lines((f'"{at}"', *edge) for at, edge in enumerate(EDGES, 1)), EDGES),
    "R's, without quotes": (
        "from\tto\n" + lines([(at, *edge) for at, edge in enumerate(EDGES, 1)], "\t"),
        EDGES,
    ),
}


@pytest.mark.parametrize("form", ONE_READING)
def test_the_only_reading_that_fits_is_taken_and_named(imported, write, form):
    content, edges = ONE_READING[form]
    graph = imported(write("edges.txt", content))
    assert graph.edges == pairs(edges)
    assert "taking it that" in graph.said and "warning" not in graph.said


@pytest.mark.parametrize(
    ("content", "flags", "edges"),
    [
        ("1,likes,2\n2,fears,3\n3,likes,4\n4,likes,1\n", "--src 1 --dst 3", [(1, 2), (2, 3), (3, 4), (1, 4)]),
        (lines((at, *edge) for at, edge in enumerate(EDGES)), "--src 2 --dst 3", EDGES),
        (with_spans(lambda at: at, lambda at: at + 3), "--src account --dst other_account", EDGES),
        (
            "iron,treats,anaemia\nzinc,treats,acne\nsalt,causes,thirst\n",
            "--src 1 --dst 3",
            [("anaemia", "iron"), ("acne", "zinc"), ("salt", "thirst")],
        ),
    ],
    ids=["user, tag, count?", "a tree with weights?", "ordered ends?", "two kinds"],
)
def test_a_second_reading_is_told_with_its_flags(imported, write, content, flags, edges):
    name = write("edges.txt", content)
    assert "assuming that the edges" in (said := imported(name).said) and f"Pass {flags} if" in said
    settled = imported(name, *flags.split())
    assert settled.edges == pairs(edges) and "assuming" not in settled.said


def test_a_span_after_things_of_two_kinds(imported, write):
    name = write("e.csv", "user,dock,start,end\nu1,d1,1,5\nu2,d1,2,9\nu1,d2,4,6\n")
    assert "Pass --src user --dst dock if" in imported(name).said


def test_without_the_usual_reading_several_are_refused(refused, write):
    rows = [(*edge, *NAMED_EDGES[at], day(at), day(at)) for at, edge in enumerate(EDGES)]
    said = refused(write("e.csv", "kind,sort,who,whom,start,end\n" + lines(rows, ",")), before_tasks=True)
    assert "--src kind --dst sort if" in said and "--src who --dst whom if" in said
    said = refused(write("e.csv", "who,place,start,end\nann,Rome,2026-01-01,2026-01-02\n"))
    assert "hold times. Pass --src and --dst" in said


def test_row_names_that_could_be_something_else_need_the_flag(imported, refused, write):
    name = write("e.csv", "src,dst\n7,1,2\n9,2,3\n")
    assert "pass --format row-names" in refused(name)
    assert imported(name, "--format", "row-names").edges == {(1, 2), (2, 3)}


rng = random.Random(5)
COUNTS = [
    (user, f"tag{rng.randrange(30)}", int(rng.paretovariate(0.7))) for user in range(200) for _ in range(5)
]
ORDINARY = {
    "weights": (lines(KARATE.edges(data="weight")), EDGES),
    "weights and times": (lines((*edge, 1, 10**9 + at) for at, edge in enumerate(EDGES)), EDGES),
    "start and end": ("start,end,weight,year\n" + lines([(*edge, 1, 1999) for edge in EDGES], ","), EDGES),
    "a path with weights": (
        lines((at, at + 1, at % 7 + 1) for at in range(40)),
        [(at, at + 1) for at in range(40)],
    ),
    "three weighted edges": ("1 2 5\n2 3 7\n3 1 2\n", [(1, 2), (2, 3), (1, 3)]),
    "two rows of pandas": (",0,1\n0,5,6\n1,6,7\n", [(5, 6), (6, 7)]),
    "Neo4j's, apart": (":START_ID,role,:END_ID\n" + lines(with_relations(EDGES), ","), EDGES),
    "ends that are objects": ('[{"source": {"id": 7, "x": 1}, "target": {"id": 8, "x": 2}}]', [(7, 8)]),
    "friends": ("user_id,friend_id\n" + lines(EDGES, ","), EDGES),
    "managers": ("employee_id,manager_id\n" + lines(EDGES, ","), EDGES),
    "two papers": ("paper1_id,paper2_id\n" + lines(EDGES, ","), EDGES),
    "one declared space": (":START_ID(User),:END_ID(User)\n" + lines(EDGES, ","), EDGES),
    "ids that do not meet": ("user,product\nann,p1\nbo,p1\n", [("ann", "p1"), ("bo", "p1")]),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_raises_no_doubt(imported, write, form):
    content, edges = ORDINARY[form]
    graph = imported(write("edges.txt", content))
    assert graph.edges == pairs(edges) and "warning" not in graph.said and "taking it" not in graph.said


def test_counts_are_not_taken_for_the_users_whose_numbers_they_share(imported, write):
    assert imported(write("e.csv", lines(COUNTS, ","))).edges == pairs(
        (str(user), tag) for user, tag, _ in COUNTS
    )


RATINGS = "1,1,4\n1,2,3\n2,1,5\n2,3,2\n3,3,1\n"


@pytest.mark.parametrize(
    ("header", "types"),
    [
        ("customer_id,product_id", "customer product"),
        ("userId,movieId", "user movie"),
        ("kunde_nr,artikel_nr", "kunde artikel"),
        ("user,item", "user item"),
    ],
)
def test_two_kinds_whose_ids_overlap_get_a_warning(imported, write, header, types):
    name = write("ratings.csv", f"{header},rating\n{RATINGS}")
    flags = "--src-type {} --dst-type {}".format(*types.split())
    assert f"are one vertex. Pass {flags} to keep" in imported(name).said
    apart = imported(name, *flags.split())
    assert (apart.counts["vertices"], apart.counts["edges"], "warning" in apart.said) == (6, 5, False)


@pytest.mark.parametrize("header", [":START_ID(Person),:END_ID(Film)", "Person.id,Film.id"])
def test_two_declared_spaces_are_never_merged(imported, refused, write, header):
    name = write("roles.csv", f"{header},weight\n{RATINGS}")
    assert "Pass --src-type Person --dst-type Film" in refused(name, before_tasks=True)
    assert imported(name, "--src-type", "Person", "--dst-type", "Film").counts["vertices"] == 6
    assert imported(write("apart.csv", f"{header}\n1,8\n2,8\n")).edges == {(1, 8), (2, 8)}
    late = lines([(at // 9, 50_000 + at) for at in range(12_000)] + [(50_001, 7)], ",")
    assert "further on is one vertex" in imported(write("late.csv", f"{header}\n{late}")).said


def test_a_column_says_which_edges_are_undirected(imported, write):
    name = write(
        "gephi.csv", "Source,Target,Type,Weight\na,b,Directed,1\nb,c,Undirected,2\nc,c,undirected,1\n"
    )
    graph = imported(name, "--directed", "--weight", "Weight")
    assert graph.edges == {("a", "b", 1), ("b", "c", 2), ("c", "b", 2)} and graph.counts["self_loops"] == 1
    assert "Pass --directed" in imported(name).said
    assert imported(write("other.csv", "src,dst,type\na,b,friend\n"), "--directed").edges == {("a", "b")}


@pytest.mark.parametrize(
    ("cells", "weights"),
    [
        (["$20.50", '"$1,200.00"'], [20.5, 1200]),
        (['"$1,200"', "$300"], [1200, 300]),
        (['"1.200,50 €"', '"7,00\u00a0€"'], [1200.5, 7]),
        (["CHF 1'200.50", "8"], [1200.5, 8]),
        (["R$ 5", "R$6"], [5, 6]),
    ],
)
def test_amounts_with_a_currency(imported, write, cells, weights):
    name = write("e.csv", "src,dst,amount\n1,2,{}\n2,3,{}\n".format(*cells))
    assert imported(name, "--weight", "amount").edges == {(1, 2, weights[0]), (2, 3, weights[1])}
    assert imported(name, "--where", f"amount > {min(weights)}").counts["edges"] == 1


def test_amounts_that_do_not_add_up_are_refused(imported, refused, write):
    mixed = write("e.csv", "src,dst,amount\n1,2,$5\n2,3,€6\n")
    assert 'line 3 of e.csv has "€6" in column "amount", whose first amounts are in $' in refused(
        mixed, "--weight", 3
    )
    assert "Pass --decimal" in refused(write("e.csv", "src,dst,amount\n1,2,1.200 €\n"), "--weight", 3)
    debts = write("a.csv", "id,balance\n1,($5.00)\n2,-$2.50\n")
    found = imported(write("e.csv", "1,2\n"), "--attributes", debts, "--value", "balance").attributes
    assert found == {(1, "balance", -5), (2, "balance", -2.5)}


IDS = [uuid.UUID(int=random.Random(at).getrandbits(128)) for at in range(3)]


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16)])
def test_uuids_are_text(imported, write, kind):
    ids = pa.array([each.bytes for each in IDS] + [None], pa.binary(16)).cast(kind)
    pq.write_table(pa.table({"src": ids[:3], "dst": ids[1:]}), "e.parquet")
    one, two, three = map(str, IDS)
    graph = imported("e.parquet", "--directed", "--attributes", write("flagged.txt", two))
    assert (graph.edges, graph.attributes) == ({(one, two), (two, three)}, {(two, "flagged", 1)})
    assert imported("e.parquet", "--where", f"src = '{one}'").vertices == {one, two}


def test_uuid_objects_in_a_data_frame():
    graph = graphgen.import_graph(pd.DataFrame({"src": IDS[:2], "dst": IDS[1:]}))
    assert set(map(str, graph.vertices.id)) == set(map(str, IDS))


def test_a_position_stands_in_each_file_of_a_folder(imported, write):
    write("links/a.csv", "user,device\nann,d1\nbo,d1\n")
    write("links/b.csv", "user,card,since\nann,c1,2020\ncy,c1,2021\n")
    flags = ("links", "--src", 1, "--dst", 2, "--directed")
    assert imported(*flags).edges == {("ann", "d1"), ("bo", "d1"), ("ann", "c1"), ("cy", "c1")}
    write("links/b.csv", "device,user\nd2,cy\n")
    turned = imported(*flags)
    assert ("cy", "d2") in turned.edges and "they are matched by name" in turned.said


def two_pairs(header):
    """Four columns: the edges among numbers, and the same edges among names."""
    return f"{header}\n" + lines([(*one, *other) for one, other in zip(EDGES, NAMED_EDGES, strict=True)], ",")


@pytest.mark.parametrize(
    ("header", "edges"),
    [
        ("from_account,to_account,from_country,to_country", EDGES),
        ("sender_bank,receiver_bank,sender_bank_account,receiver_bank_account", NAMED_EDGES),
        ("from_id,to_id,from_name,to_name", NAMED_EDGES),
        ("origin,destination,sender,receiver", EDGES),
        ("id_1,id_2,symbol_1,symbol_2", NAMED_EDGES),
    ],
)
def test_several_named_pairs_get_a_warning_that_lists_them(imported, write, header, edges):
    graph = imported(write("e.csv", two_pairs(header)))
    names = header.split(",")
    assert graph.edges == pairs(edges) and "warning: e.csv: assuming" in graph.said
    assert all("--src {} --dst {}".format(*pair) in graph.said for pair in (names[:2], names[2:]))
    partnered = imported("e.csv", "--src", names[0])
    assert partnered.edges == pairs(EDGES) and "warning" not in partnered.said


@pytest.mark.parametrize(
    "content",
    [
        two_pairs("source,target,source_label,target_label"),
        "Gene A,Gene B,Organism A,Organism B\n" + lines([(*edge, "yeast", "yeast") for edge in EDGES], ","),
        "from_id,to_id,from_share,to_share\n" + lines([(*edge, 0.5, 0.25) for edge in EDGES], ","),
        "weight_sum,chance,unique_id_l,unique_id_r\n" + lines([(5.5, 0.25, *edge) for edge in EDGES], ","),
        "Subject,Call Type,Calling Number,Called Number\n"
        + lines([(edge[0], ("In", "Out")[at % 2], *edge) for at, edge in enumerate(EDGES)], ","),
    ],
)
def test_a_pair_that_holds_no_ids_is_no_rival(imported, write, content):
    graph = imported(write("e.csv", content))
    assert graph.edges == pairs(EDGES) and "warning" not in graph.said


def test_a_pair_that_only_the_rows_have_chosen_is_told_with_its_rivals(imported, write):
    rows = [(f"R{at}", "MO", 555100 + at % 4, 555200 + at, *edge) for at, edge in enumerate(NAMED_EDGES)]
    said = imported(
        write("e.csv", "RECORD,CODE,OWN_NO,OTHER_NO,IN_TRUNK,OUT_TRUNK\n" + lines(rows, ","))
    ).said
    assert "warning" in said and "Pass --src OWN_NO --dst OTHER_NO if" in said


@pytest.mark.parametrize(
    ("content", "vertices"),
    [
        ("from_address,to_address\n0xa1,0xb2\n0xb2,0xc3\n", 3),
        ("gene1\tgene2\nTP53\tMDM2\nMDM2\tATM\n", 3),
        ("Protein A,Protein B\nTP53,MDM2\nMDM2,ATM\n", 3),
        ("gene1\tgene2\ngene3\tgene4\n", 4),
        ("srv1,srv2\ndb1,db2\n", 4),
    ],
)
def test_a_header_that_names_two_ends_is_no_edge(imported, write, content, vertices):
    graph = imported(write("e.txt", content))
    assert graph.counts["vertices"] == vertices and (vertices == 4 or "warning" not in graph.said)


@pytest.mark.parametrize("flags", [(), ("--src", "From", "--dst", "To"), ("--format", "table")])
def test_an_empty_cell_at_the_end_of_each_row_shifts_no_column(imported, write, flags):
    name = write("e.csv", '"Hash","From","To","Value"\n"0xa1","ann","bo","5",""\n"0xa2","bo","cy","7",""\n')
    assert imported(name, *flags).edges == {("ann", "bo"), ("bo", "cy")}


def test_columns_that_the_user_names_are_not_shifted_on_a_guess(imported, refused, write):
    name = write("e.csv", '"Hash","From","To"\n"0xa1","ann","bo","5"\n"0xa2","bo","cy","7"\n')
    assert "warning: e.csv: assuming that each line starts with the name" in imported(name).said
    assert "has 4 cells where the header has 3" in refused(name, "--src", "From", "--dst", "To")


@pytest.mark.parametrize("above", ["", "0 1 2 3 4 5 6\n"])
def test_sources_above_targets_are_refused_with_the_fix(imported, refused, write, above):
    assert "Transpose it" in refused(write("edge_index.txt", f"{above}0 1 2 3 4 5 0\n1 2 3 4 5 0 3\n"))
    assert imported(write("e.txt", "1 2 70 80 90\n2 3 71 81 91\n")).edges == {(1, 2), (2, 3)}
