"""Study files, the command, the Python function and the report."""

import json
from pathlib import Path

import numpy as np
import pytest

import graphgen
from graphgen.errors import InputError
from graphgen.storage.locations import Location
from graphgen.studies.definition import check_study, read_study
from tests.report.results import reported
from tests.studies.support import frame

CONF = sorted((Path(__file__).parents[2] / "conf" / "studies").glob("*.toml"))
PA = 'graphs = {model = "pa", vertices = 50, count = 2}\n'
CONNECT = '\ntrials.algorithm = "connect"'


def test_each_model_takes_its_own_keys_and_rmat_is_sampled():
    graphs = {"model": ["pa", "rmat", "pa"], "vertices": [50, 60], "links": [2, 3, 2], "edges": 100}
    study = check_study({"graphs": graphs, "trials": {"algorithm": "connect"}})
    assert [json.loads(each.text) for each in study.combinations] == [
        *({"model": "pa", "vertices": size, "links": links} for size in (50, 60) for links in (2, 3)),
        *({"model": "rmat", "vertices": size, "edges": 100, "fit": "sample"} for size in (50, 60)),
    ]
    assert {each.count for each in study.combinations} == {20}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "trials.algorithm is required"),
        ("graphs = [", "not valid TOML"),
        (CONNECT, "graphs.model is required"),
        ("graph.model = 'pa'", 'Did you mean "graphs"?'),
        ("vertices = 5", '"vertices" belongs under [graphs]'),
        ("graphs = 5", "graphs must be a section"),
        ("[[experiments]]", "write [experiments.NAME]"),
        ("experiments.a = 5", 'experiment "a": it is a int'),
        ("graphs.vertice = 5", 'Did you mean "vertices"?'),
        ("graphs.algorithm = 'connect'", "Move it under [trials]"),
        ("graphs.raw = true", 'has no key "raw"'),
        ("graphs.model = 'rmatt'" + CONNECT, 'Did you mean "rmat"?'),
        ("graphs.model = [['pa']]" + CONNECT, "there is no model"),
        ("graphs.model = 'attributes'" + CONNECT, "plant with graphs.black_fraction"),
        ("graphs.model = 'pa'" + CONNECT, "graphs.vertices is required"),
        ("graphs = {model = 'pa', vertices = []}" + CONNECT, "graphs.vertices is an empty list"),
        ("graphs = {model = 'pa', vertices = [9, 1]}" + CONNECT, "graphs.vertices is 1, but"),
        ("graphs = {model = 'pa', vertices = 3e9}" + CONNECT, "trials take at most"),
        ("graphs = {model = 'pa', vertices = 9, edges = 5}" + CONNECT, "pa cannot honour graphs.edges"),
        ("graphs = {model = 'gnm', vertices = 9, edges = 50}" + CONNECT, "only 36 pairs"),
        ("graphs = {model = 'pa', vertices = 9, count = 0}" + CONNECT, "graphs.count is 0"),
        (
            "graphs = {model = 'pa', vertices = 9, count = 2, seed = [1, 2]}" + CONNECT,
            "leave out graphs.count",
        ),
        (PA + "trials.algorithm = 'conect'", 'Did you mean "connect"?'),
        (PA + "trials.algorithm = 5", "trials.algorithm is 5"),
        (PA + "trials = {algorithm = 'high-degree', param.beta = [0.5, 2]}", "trials.param.beta is '2'"),
        (PA + CONNECT + "\nexperiments = {a = {}, b.trials.trials = 5}", '"a" and "b" both run connect'),
        (PA + "trials.algorithm = 'prevalence'", "or generate it with graphs.black_fraction"),
        (PA + "trials = {algorithm = 'connect', param.source = 77}", '"vertices": 50} with the seed'),
    ],
)
def test_a_bad_study_exits_2_names_its_key_and_writes_nothing(cli, tmp_path, text, said):
    (tmp_path / "study.toml").write_text(text)
    code, _, error = cli("study", tmp_path / "study.toml", tmp_path / "out")
    assert (code, said in error) == (2, True), error
    assert [each.name for each in tmp_path.iterdir()] == ["study.toml"]


@pytest.mark.medium
def test_experiments_add_to_the_files_own_keys_and_the_report_plots_them(cli, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,target\n3,40\n")
    (tmp_path / "study.toml").write_text(
        f"""
        graphs = {{model = "pa", vertices = [50, 200], count = 3}}
        trials.trials = 4
        experiments."<b>root</b>".trials.algorithm = "traverse-to-root"
        experiments.degree.trials = {{algorithm = "traverse-to-root", param.root = "none"}}
        experiments.paths.graphs = {{model = "cycle", vertices = 60, count = 1}}
        experiments.paths.trials = {{algorithm = "core-path", pairs = "{tmp_path / "pairs.csv"}"}}
        """
    )
    code, out, _ = cli("study", tmp_path / "study.toml", tmp_path / "out")
    assert code == 0 and "52 trials on 13 graphs" in out and "grows as n to the" in out
    assert frame(tmp_path / "out", "summary").experiment.tolist() == [
        *["<b>root</b>"] * 2,
        *["degree"] * 2,
        "paths",
    ]
    assert frame(tmp_path / "out", "trials").terminals.iloc[-1].tolist() == [3, 40]
    page = reported(cli, tmp_path / "out").read_text()
    assert "<b>root" not in page and page.count("<svg") == 12
    assert "grows as n^0." in page and "the theorem&#39;s bound" in page
    assert cli("study", tmp_path / "study.toml", tmp_path / "out")[0] == 2
    assert cli("study", tmp_path / "study.toml", tmp_path / "out", "--overwrite")[0] == 0


def test_python_takes_a_dict_with_functions_and_arrays(tmp_path):
    def degree_at_random(view):
        return float(view.degree(view.jump())), {"n": view.n}

    definition = {
        "graphs": {"model": "cycle", "vertices": np.array([10, 20]), "count": np.int64(2)},
        "trials": {"algorithm": [degree_at_random], "trials": 2, "partitions": 1},
    }
    summary = graphgen.study(definition, returns="pandas")
    assert summary[["value_mean", "figures"]].values.tolist() == [[2, '{"n": 10.0}'], [2, '{"n": 20.0}']]
    assert len(graphgen.read(summary, "trials")) == 8
    assert graphgen.manifest(summary)["parameters"]["graphs"]["vertices"] == [10, 20]
    for wrong, keywords, said in (
        (5, {}, "tables graphs and trials"),
        (definition, {"table": "x"}, '"fits"'),
    ):
        with pytest.raises(InputError, match=said):
            graphgen.study(wrong, **keywords)


@pytest.mark.parametrize("file", CONF, ids=lambda file: file.stem)
def test_each_papers_study_is_valid(file):
    assert len(CONF) == 5 and len(read_study(Location.of(file)).combinations) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("file", CONF, ids=lambda file: file.stem)
def test_each_papers_study_runs_and_is_judged_at_its_least_size(file):
    tables = read_study(Location.of(file)).parameters
    for each in (tables, *tables.get("experiments", {}).values()):
        graphs = each.setdefault("graphs", {})
        graphs |= {"count": 4} | ({"vertices": min(graphs["vertices"])} if "vertices" in graphs else {})
    summary = graphgen.study(tables, returns="pandas")
    assert (summary.judged_graphs > 0).all() and (summary.success_rate > 0).mean() > 0.9
