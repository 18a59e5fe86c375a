"""Every job gives the same rows on both engines, with Spark's blocks in its shuffle as on a cluster."""

import json

import networkx as nx
import pytest

from tests.pipeline.project import DAYS, Project
from tests.support import assert_same_tables
from tests.transfers import random_transfers

PLANTED = "--attribute-count 2 --black-fraction 0.1"


@pytest.fixture
def on_both(cli, shuffling_spark, tmp_path):
    """Runs `COMMAND FIRST OUT FLAGS` on each engine, and compares every table."""

    def run(command, first, flags):
        manifests = []
        for engine in ("native", "spark"):
            code, out, err = cli(
                command, first, tmp_path / engine, *flags.split(), "--engine", engine, "--json"
            )
            assert code == 0, err
            manifests.append(json.loads(out))
            assert manifests[-1]["engine"] == engine
        assert_same_tables(tmp_path / "native", tmp_path / "spark")
        return manifests[-1]

    return run


@pytest.fixture
def graph(cli, tmp_path):
    flags = f"--vertices 300 --links 2 {PLANTED} --skew 10"
    assert cli("generate", "pa", tmp_path / "graph", *flags.split())[0] == 0
    return tmp_path / "graph"


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        ("rmat", f"--edges 900 --directed {PLANTED} --skew 5"),
        ("configuration", "--exponent 2.1"),
        ("powerlaw", "--min-degree 1 --keep giant"),
        ("communities", "--weights lognormal --days 4"),
        ("gnm", "--weights uniform"),
    ],
)
def test_generate(on_both, model, flags):
    on_both("generate", model, f"--vertices 300 --seed 3 {flags}")


def test_import(on_both, tmp_path):
    edges = "".join(f"v{at % 17},v{at * at % 23},{at + 0.1}\n" for at in range(200))
    (tmp_path / "edges.csv").write_text(f"src,dst,amount\n{edges}")
    (tmp_path / "flags.csv").write_text("id,attribute\nv1,fraud\nalone,fraud\n")
    on_both("import", tmp_path / "edges.csv", f"--weight amount --attributes {tmp_path / 'flags.csv'}")


@pytest.mark.parametrize(
    "flags",
    [
        "--method exact --threshold 0.1,0.3 --regions",
        "--method push --significance 0.05",
        "--method forward --walks 50 --top 20",
        "--method backward --walks 50 --threshold 0.1",
        "--method pivot --walks 400 --threshold 0.3",
        "--method hybrid --walks 50 --threshold 0.2",
    ],
    ids=lambda flags: flags.split()[1],
)
def test_score_replicated(on_both, graph, flags):
    assert on_both("score", graph, f"{flags} --seed 3 --layout replicated")["counts"]["icebergs"]


@pytest.mark.parametrize(
    "flags",
    [
        "--method exact --threshold 0.3 --regions",
        "--method pivot --walks 50 --threshold 0.3",  # whose last part is `forward`
        "--method hybrid --walks 50 --threshold 0.2",  # which is `backward` and then `forward`
    ],
    ids=lambda flags: flags.split()[1],
)
def test_score_partitioned(on_both, graph, flags):
    counts = on_both("score", graph, f"{flags} --seed 3 --restart 0.5 --layout partitioned --shards 2")[
        "counts"
    ]
    assert counts["icebergs"] and counts["supersteps"] > 2


@pytest.mark.parametrize("layout", ["replicated", "partitioned --shards 2"])
def test_leads_by_pagerank_against_the_edges(on_both, cli, tmp_path, layout):
    flags = f"--vertices 200 --edges 900 --directed {PLANTED}"
    assert cli("generate", "rmat", tmp_path / "graph", *flags.split())[0] == 0
    (tmp_path / "seen.txt").write_text("\n".join(map(str, range(0, 200, 2))))
    flags = "--measure pagerank --reverse --leads 5 --restart 0.9 --epsilon 0.01"
    flags += f" --exclude {tmp_path / 'seen.txt'}"
    counts = on_both("score", tmp_path / "graph", f"{flags} --layout {layout}")["counts"]
    assert (counts["leads"], counts["excluded"]) == (10, 100)


@pytest.mark.parametrize("layout", ["replicated", "partitioned --shards 2"])
def test_cases_with_evidence_and_cycles(on_both, tmp_path, layout):
    random_transfers().to_csv(tmp_path / "edges.csv", index=False)
    (tmp_path / "flags.csv").write_text("id\n0\n1\n")
    flags = f"--time time --evidence number --attributes {tmp_path / 'flags.csv'}"
    flags += " --restart 0.9 --epsilon 0.001"
    flags += f" --leads 5 --reasons 1 --cases --cycles 4 --within 9 --max-cycles 2 --layout {layout}"
    counts = on_both("score", tmp_path / "edges.csv", flags)["counts"]
    assert counts["cases"] and counts["cycles"] and counts["evidence"]


def test_the_degree_null(on_both, graph):
    assert on_both("score", graph, "--significance 0.05 --null degree")["counts"]["icebergs"]


def test_backtest(on_both, graph):
    on_both("backtest", graph, "--restart 0.5 --splits 2 --seed 3")


def test_learned_with_a_users_features(on_both, graph, tmp_path):
    rows = "".join(f"{at},{at % 7},{'ab'[at % 2]}\n" for at in range(290))
    (tmp_path / "own.csv").write_text(f"id,age,kind\n{rows}")
    flags = f"--attribute a0 --measure learned --features {tmp_path / 'own.csv'} --leads 5 --reasons 0"
    assert on_both("score", graph, flags)["counts"]["leads"] == 5


def test_features_without_directions(on_both, cli, tmp_path):
    flags = f"--vertices 200 --edges 900 --directed {PLANTED}"
    assert cli("generate", "rmat", tmp_path / "graph", *flags.split())[0] == 0
    on_both("features", tmp_path / "graph", "--undirected --folds 5")


@pytest.mark.parametrize("layout", ["replicated", "partitioned --shards 2"])
def test_p_values(on_both, graph, layout):
    flags = "--attribute a0 --p-values 20 --leads 5 --reasons 0 --restart 0.9 --epsilon 0.01 --top 50"
    assert on_both("score", graph, f"{flags} --layout {layout}")["counts"]["leads"] == 5


def test_trials(on_both, graph):
    on_both("trials", graph, "--algorithm average-degree-naive --algorithm high-degree --trials 30 --seed 3")


@pytest.mark.parametrize(("rows", "count"), [(1 << 20, 3), (0, 1)], ids=["small", "large"])
def test_study(on_both, tmp_path, monkeypatch, rows, count):
    monkeypatch.setattr("graphgen.studies.runner._SHARING_ROWS", rows)
    (tmp_path / "study.toml").write_text(
        f'graphs = {{model = ["rmat", "communities"], vertices = 200, skew = 2, count = {count}}}\n'
        'trials = {algorithm = ["core-path", "prevalence"], trials = 10}'
    )
    assert ("trying graphs" in on_both("study", tmp_path / "study.toml", "")["timings"]) == bool(rows)


def test_evaluate(on_both, graph):
    on_both("evaluate", graph, "--method forward --walks 50 --top 10 --seed 3")


def test_a_pipeline(cli, shuffling_spark, tmp_path):
    """The second date goes on from the first one's window and scores, and compares the two."""
    first, second = DAYS[:2]
    dated = []
    for engine in ("native", "spark"):
        (tmp_path / engine).mkdir()
        project = Project(tmp_path / engine, cli)
        window = {
            "edges": "edges-{date-1..date}.csv",
            "half_life_days": 2,
            "max_degree": 16,
            "directed": True,
            "evidence": "src",
        }
        project.configure(input=window, score={"leads": 5, "cases": True})
        project.deliver("2026-02-28", nx.path_graph(40))
        project.deliver(first, fraud=[12, 30, 31])
        project.deliver(second, fraud=[5, 25, 32, 33])
        project.run(first, "--until", second, "--engine", engine)
        manifest = project.manifest(second)
        assert manifest["engine"] == engine
        assert manifest["changes"]["entered"] and manifest["changes"]["leads"]["left"]
        dated.append(project.dated(second))
    assert_same_tables(*dated)
