"""Each stored file is damaged in turn. A command gives the right answer, or names the file and a fix."""

import json
import re
import shutil

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.engine.spark.catalog import read_parquet
from graphgen.errors import DamageError, GraphgenError
from graphgen.storage.checksums import CHECKSUMS
from graphgen.storage.folders import read_manifest_json, read_table
from graphgen.storage.locations import Location
from tests.damage import HARMS, each_damage, files_in
from tests.released.releases import SECOND
from tests.storage.test_folders import write
from tests.support import networkx_scores, table

GRAPH = nx.barabasi_albert_graph(60, 2, 0)
BLACK = [0, 7, 31]
IMPORT = "import edges.csv graph --attributes flags.csv"
SCORE = "score graph out --threshold 0 --epsilon 1e-7 --leads 5 --overwrite"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Runs a command line, which must pass, in a folder that has a graph."""

    def run(line):
        code, out, err = cli(*line.split())
        assert code == 0, err
        return out

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "edges.csv").write_text("src,dst\n" + "".join(f"{a},{b}\n" for a, b in GRAPH.edges))
    (tmp_path / "flags.csv").write_text("id,attribute\n" + "".join(f"{at},fraud\n" for at in BLACK))
    run(IMPORT)
    return run


def scores():
    return dict(table("out", "icebergs")[["id", "score"]].itertuples(index=False))


def mended(answer, file, writing, run):
    """What `answer` gives: at once, or after the fix that its error names beside the damaged file."""
    try:
        return answer()
    except (AssertionError, GraphgenError) as error:
        said = " ".join(str(error).split())
    assert str(file) in said
    folder = re.search(r"Run the command that wrote (\S+) again, with (--overwrite|overwrite=True)", said)[1]
    assert file.is_relative_to(folder)
    run(f"{writing} --overwrite")
    return answer()


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--layout partitioned --shards 2", "--method forward --epsilon 0.2"])
def test_a_damaged_host_cache_is_made_again(run, tmp_path, flags):
    line = f"score graph out --threshold 0 --overwrite {flags}"
    run(line)
    expected = scores()
    for _ in each_damage(tmp_path / "cache", files_in(tmp_path / "cache"), harms_each=2):
        run(line)
        assert scores() == expected


@pytest.mark.slow
def test_a_damaged_graph_gives_the_right_answers_or_a_fix(run, tmp_path):
    def scored(line):
        run(line)
        return scores()

    def copied():
        run("import graph copy --attributes flags.csv --overwrite")
        return [table("copy", name).to_dict() for name in ("edges", "attributes")]

    answers = {
        "score": lambda: scored(SCORE),
        "pivot": lambda: scored("score graph out --method pivot --threshold 0.3 --walks 50 --overwrite"),
        "info": lambda: run("info graph"),
        "explain": lambda: run("explain graph --attribute fraud --vertex 5"),
        "import": copied,
        "read": lambda: [graphgen.read("graph", name, returns="arrow") for name in ("edges", "vertices")],
    }
    expected = {name: answer() for name, answer in answers.items()}
    assert expected["score"] == pytest.approx(networkx_scores(GRAPH, dict.fromkeys(BLACK, 1)), abs=1e-6)
    for turn, file in enumerate(each_damage(tmp_path / "graph", files_in(tmp_path / "graph"))):
        shutil.rmtree(tmp_path / "cache")
        for name in (list(answers) * 2)[turn % len(answers) :][:3]:  # each in turn meets it first
            if file.is_relative_to(tmp_path / "graph/index"):  # which is made again unasked
                assert answers[name]() == expected[name]
            else:
                assert mended(answers[name], file, IMPORT, run) == expected[name]


@pytest.mark.slow
def test_a_damaged_result_gives_the_right_answers_or_a_fix(run, tmp_path):
    def exported():
        run("export out leads.csv --overwrite")
        return (tmp_path / "leads.csv").read_text()

    def reported():
        run("report out --out page.html --overwrite")
        return re.findall(r"\b0\.\d{4}\b", (tmp_path / "page.html").read_text())  # scores, and not times

    def read():
        names = ("icebergs", "leads", "reasons", "shortlist", "top", "top_edges")
        return graphgen.manifest("out")["attributes"], [
            graphgen.read("out", name, returns="arrow") for name in names
        ]

    run(SCORE)
    answers = [exported, reported, read]
    expected = [answer() for answer in answers]
    for turn, file in enumerate(each_damage(tmp_path / "out", files_in(tmp_path / "out"))):
        for at in (turn % 3, 2):
            assert mended(answers[at], file, SCORE, run) == expected[at]


@pytest.mark.medium
@settings(max_examples=60)
@given(
    st.sampled_from(["rows/part-00010.parquet", "manifest.json"]),
    st.sampled_from(list(HARMS)),
    st.floats(0, 0.999),
)
def test_any_change_to_a_part_or_a_manifest_is_named(tmp_path, name, harm, place):
    out = Location.of(tmp_path / "out")
    write(out, 1)
    HARMS[harm]((out / name).path, place)
    with pytest.raises(DamageError, match=f"{out / name} is (damaged|missing)"):
        read_manifest_json(out), read_table(out / "rows")


def test_a_folder_that_has_lost_its_seal_too_is_to_be_deleted_since_nothing_replaces_it(tmp_path):
    out = Location.of(tmp_path / "out")
    write(out, 1)
    for name in ("manifest.json", CHECKSUMS):
        HARMS["empty"](tmp_path / "out" / name, 0)
    with pytest.raises(GraphgenError, match="delete it and run that command again"):
        read_manifest_json(out)
    with pytest.raises(GraphgenError, match="never replaced"):
        write(out, 2)


def test_a_part_that_was_put_beside_a_tables_own_is_named(tmp_path):
    out = Location.of(tmp_path / "out")
    write(out, 1)
    (out / "rows" / "._part-00010.parquet").write_bytes(b"as macOS leaves one")
    assert len(read_table(out / "rows")) == 2
    pq.write_table(pa.table({"version": [7]}), tmp_path / "out/rows/more.parquet")
    with pytest.raises(DamageError, match=r"more\.parquet was not written with its table"):
        read_table(out / "rows")


@pytest.mark.parametrize("harm", ["empty", "truncated", "zeroed block"])
def test_a_part_of_an_earlier_release_is_named_too(tmp_path, harm):
    folder = shutil.copytree(SECOND.stored / "scores", tmp_path / "scores")
    assert not (folder / CHECKSUMS).exists() and len(table(folder, "top"))
    HARMS[harm](folder / "top/part-00000.parquet", 0.1)
    with pytest.raises(DamageError, match=r"top/part-00000\.parquet is damaged"):
        table(folder, "top")


def test_an_index_that_only_tasks_check_is_named_with_a_fix(run, cli, tmp_path, monkeypatch):
    """As a remote one is. New attributes copy the file, and the fix must name the original."""
    monkeypatch.setattr("graphgen.graph.index.EARLY_BYTES", 0)
    HARMS["zeroed block"](tmp_path / "graph/index/00000.adjacency", 0.5)
    code, _, said = cli(*SCORE.split(), "--attributes", "flags.csv")
    assert code == 1 and f"Delete {tmp_path / 'graph/index'}:" in said
    shutil.rmtree(tmp_path / "graph/index")
    run(SCORE)
    assert scores() == pytest.approx(networkx_scores(GRAPH, dict.fromkeys(BLACK, 1)), abs=1e-6)


def test_a_changed_description_of_the_index_is_not_believed(run, tmp_path):
    file = tmp_path / "graph/index/index.json"
    file.write_text(file.read_text().replace('"black": 3', '"black": 2'))
    assert json.loads(run(f"{SCORE} --json"))["attributes"][0]["black"] == 3


def test_an_object_store_seals_its_manifest_and_parts(lake):
    write(lake / "out", 1)
    for name in ("rows/part-00010.parquet", "manifest.json"):
        (lake / "out" / name).write_bytes((lake / "out" / name).read_bytes().replace(b"version", b"versiom"))
        with pytest.raises(DamageError, match=f"{name} is damaged"):
            read_manifest_json(lake / "out"), read_table(lake / "out" / "rows")
        write(lake / "out", 1)


@pytest.mark.medium
def test_spark_is_not_given_a_damaged_table(tmp_path, spark):
    write(Location.of(tmp_path / "out"), 1)
    assert read_parquet(spark, Location.of(tmp_path / "out/rows")).count() == 2
    HARMS["flipped byte"](tmp_path / "out/rows/part-00010.parquet", 0.1)
    with pytest.raises(DamageError, match=r"part-00010\.parquet is damaged"):
        read_parquet(spark, Location.of(tmp_path / "out/rows"))
