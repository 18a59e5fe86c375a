import json
import os
from pathlib import Path

import pytest
from pyarrow import fs

from graphgen.storage import filesystems
from tests.support import InlineEngine, table


@pytest.fixture
def score(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("from,to\nann,bo\nbo,cy\ncy,ann\ncy,[red]di\n")
    (tmp_path / "people.csv").write_text(
        "id,fraud,team\nann,true,x\nbo,true,y\ncy,false,y\n[red]di,false,y\n"
    )
    (tmp_path / "empty.csv").write_text("from,to\n")
    return lambda *flags, edges="edges.csv": cli("score", edges, "out", "--attributes", "people.csv", *flags)


@pytest.mark.medium
def test_the_summary_is_on_stdout_and_progress_on_stderr(score):
    code, out, err = score("--label", "fraud", "--label", "team", "--verbose")
    assert code == 0
    leads, attributes = (part.splitlines() for part in out.split("\n\n"))
    assert leads[0].split() == ["attribute", "lead", "score", "edges"]
    assert attributes[0].split() == [
        "attribute",
        "black",
        "threshold",
        "icebergs",
        "error",
        "top",
        "vertices",
    ]
    assert attributes[1].split()[:4] == ["fraud", "2", "0.5", "2"]
    assert "[red]di (" in out
    assert "solving" in err and "solving" not in out
    assert list(table("out", "icebergs").query("attribute == 'fraud'").id) == ["ann", "bo"]


def test_json_is_the_manifest_and_quiet_is_quiet(score, tmp_path):
    code, out, err = score("--label", "fraud", "--json", "--quiet", "--seed", "3")
    manifest = json.loads(out)
    assert (code, err) == (0, "")
    assert manifest == json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["graph"]["counts"]["edges"]) == (1, 3, 4)


def test_with_no_iceberg_the_top_score_is_told(score):
    code, out, _ = score("--label", "fraud", "--threshold", "0.99")
    assert (code, len(table("out", "icebergs"))) == (0, 0)
    assert f'The top score is {table("out", "top").score.max():.4g}, for "fraud"' in out


def test_a_dry_run_writes_nothing(score, tmp_path):
    code, out, _ = score(
        "--label", "fraud", "--dry-run", "--json", "--layout", "partitioned", "--shards", "2"
    )
    plan = json.loads(out)
    assert (code, plan["method"], plan["layout"], plan["shards"]) == (0, "exact", "partitioned", 2)
    assert sorted(os.listdir(tmp_path)) == ["edges.csv", "empty.csv", "people.csv"]
    ran = json.loads(score("--label", "fraud", "--json", "--layout", "partitioned", "--shards", "2")[1])[
        "counts"
    ]
    assert plan["supersteps"] == pytest.approx(ran["supersteps"], rel=0.3)
    assert plan["shuffled_bytes"] == pytest.approx(ran["exchanged_bytes"], rel=0.5)


@pytest.mark.parametrize(
    ("edges", "flags", "message", "before_any_stage"),
    [
        ("missing.csv", [], "missing.csv", True),
        ("empty.csv", [], "the graph is empty", True),
        ("edges.csv", ["--label", "frod"], '"fraud"', True),
        ("edges.csv", ["--restart", "1.5"], "--restart is '1.5'", True),
        ("edges.csv", ["--method", "fast"], "--method is 'fast'", True),
        ("edges.csv", ["--master", "locale"], "Use local[*]", True),
        ("edges.csv", ["--treshold", "1"], "--threshold", True),
        ("edges.csv", ["--label", "fraud", "--query", "fraud and"], "query", True),
        (
            "edges.csv",
            ["--label", "fraud", "--directed", "--method", "backward"],
            "an undirected graph",
            True,
        ),
        ("edges.csv", ["--label", "fraud", "--attribute", "Fraud"], 'Did you mean "fraud"', False),
    ],
)
def test_bad_input_exits_2_and_leaves_out_as_it_was(
    score, tmp_path, monkeypatch, edges, flags, message, before_any_stage
):
    score("--label", "fraud")
    before = (tmp_path / "out" / "manifest.json").read_text(), sorted(os.listdir(tmp_path))
    if before_any_stage:
        monkeypatch.setattr(InlineEngine, "_run", None)
    code, out, err = score("--overwrite", "--quiet", *flags, edges=edges)
    assert (code, out) == (2, "")
    assert err.startswith("error: ") and message in err and "Traceback" not in err
    assert before == ((tmp_path / "out" / "manifest.json").read_text(), sorted(os.listdir(tmp_path)))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("file", ["/blocks/", ".adjacency", "icebergs/", "output/.manifest"])
def test_a_full_disk_is_named_and_the_old_result_stays(score, tmp_path, monkeypatch, file):
    class Filling(fs.LocalFileSystem):
        def open_output_stream(self, path, **options):
            return super().open_output_stream("/dev/full" if file in path else path, **options)

    score("--label", "fraud")
    before = table("out", "icebergs"), sorted(os.listdir(tmp_path))
    monkeypatch.setattr(filesystems, "connect", lambda root: filesystems.Connection(Filling(), ""))
    monkeypatch.setattr("graphgen.engine.native._MOST_BLOCK_BYTES", 0)  # so that every block is spilled
    if file == "/blocks/":  # which are not written through Arrow
        monkeypatch.setattr(os, "pwritev", lambda *_: Path("/dev/full").write_bytes(b"x"))
    code, _, err = score("--label", "team", "--overwrite", "--quiet")
    assert (code, err.startswith("error: the disk is full")) == (1, True)
    assert before[0].equals(table("out", "icebergs"))
    assert before[1] == sorted(os.listdir(tmp_path))


@pytest.mark.parametrize(
    "command", [["score"], ["evaluate"], ["trials", "--algorithm", "high-degree", "--trials", "1"]]
)
def test_a_result_never_replaces_the_graph_that_it_comes_from(score, cli, command):
    assert cli("import", "edges.csv", "graph", "--attributes", "people.csv", "--label", "fraud")[0] == 0
    code, _, err = cli(*command, "graph", "./graph/", "--overwrite")
    assert (code, len(table("graph", "edges"))) == (2, 4)
    assert "would replace the input graph" in err
