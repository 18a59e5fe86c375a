"""The list of leads in headless Chromium: search, reasons, the download, and fitting the screen."""

import io

import networkx as nx
import pandas as pd
import pytest

from graphgen.report import leads as lead_list
from graphgen.report import score_page
from tests.report.results import OVERFLOWING, cells, choose, listed, names, reported, resize, scored
from tests.support import make_graph, table

MISERABLES = nx.Graph(nx.les_miserables_graph().edges)
FLAGS = {"gang": ["Babet", "Brujon", "Claquesous"], "student": ["Enjolras", "Joly"]}
NAMES = {"Thenardier": "Monsieur Thénardier", "Eponine": "=Éponine", "Babet": 'B, "the\nthin"'}


@pytest.fixture
def folder(tmp_path, cli):
    pd.DataFrame(NAMES.items(), columns=["id", "name"]).to_csv(tmp_path / "names.csv", index=False)
    folder = scored(tmp_path, cli, MISERABLES, FLAGS, "--leads", 30, "--threshold", 0.1, "--regions")
    reported(cli, folder, "--names", tmp_path / "names.csv")
    return folder


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    return pd.read_csv(io.BytesIO(download.value.path().read_bytes()))


def test_one_chooser_opens_any_attribute_and_says_what_the_page_lacks(tmp_path, cli, visit, monkeypatch):
    monkeypatch.setattr(score_page, "MAX_DETAILED", 2)
    monkeypatch.setattr(lead_list, "MAX_LEADS", 24)
    flags = {f"Land {at}": [at] for at in range(12)}
    folder = scored(tmp_path, cli, nx.cycle_graph(12), flags, "--leads", 5)
    page = visit(reported(cli, folder))
    assert page.locator("select").count() == 0
    for name in ("Land 1", "Land 9"):
        choose(page, name)
        assert page.locator("article:visible .name").all_inner_texts() == [name]
        assert page.locator("article:visible .best tr[data-vertex]").count() >= 5
        assert name in page.locator("#why .hint").first.inner_text()
        rows = downloaded(page)
        assert set(rows.attribute) == {name} and list(rows.id.astype(str)) == listed(page)
        assert f"{len(rows)} of the 5 leads for {name}" in page.locator("#leads .left-out").inner_text()
    page.get_by_label("Search the attributes").fill("Sea")
    assert page.locator("#overview .none").is_visible() and not cells(page, "#overview tr[data-anchor]")


def test_the_arrow_keys_keep_the_chosen_row_in_sight(folder, visit):
    page = visit(folder / "report.html")
    page.locator("tr[data-lead]").nth(40).click()
    for _ in range(25):
        page.keyboard.press("ArrowUp")
    assert page.locator("tr[data-lead]").nth(15).get_attribute("class") == "chosen"
    header, row = (page.locator(f"#leads .list {each}").first.bounding_box() for each in ("th", ".chosen"))
    assert page.locator("#leads .scroll").first.evaluate("list => list.scrollTop") > 0
    assert row["y"] >= max(header["y"] + header["height"] - 1, 0)


@pytest.mark.parametrize("vertices", [12, 40])
def test_a_column_of_scores_keeps_one_notation(tmp_path, cli, visit, vertices):
    flags = ("--leads", 99, "--epsilon", 1e-10)
    page = visit(reported(cli, scored(tmp_path, cli, nx.path_graph(vertices), {"a": [0]}, *flags)))
    for rows, column in (("tr[data-lead]", 2), (".best tr[data-vertex]", 1)):
        scores = [row[column] for row in cells(page, rows)]
        assert float(scores[0]) > 100 * float(scores[-1]) > 0
        assert len({("e" in each, len(each.partition("e")[0])) for each in scores}) == 1


@pytest.mark.slow
def test_the_leads_follow_the_chooser_and_are_searched_by_id_name_and_attribute(folder, visit):
    page, leads = visit(folder / "report.html"), table(folder, "leads").sort_values("score", ascending=False)
    assert [each.get_attribute("id") for each in page.locator("main > *").all()[:2]] == ["overview", "leads"]
    assert len(listed(page)) == 60 and listed(page)[0] == leads.id.iloc[0]
    search = page.get_by_label("Search the leads")
    search.fill("MONSIEUR thena")
    key = ["attribute", "id"]
    named = [leads.assign(vertex=leads.id), table(folder, "via").rename(columns={"neighbor": "vertex"})]
    named.append(table(folder, "reasons").explode("path").rename(columns={"path": "vertex"}))
    found = pd.concat(named).query("vertex == 'Thenardier'").drop_duplicates(key).id
    assert sorted(listed(page)) == sorted(found.replace(NAMES))
    assert page.locator("#why h2").inner_text() == "Monsieur Thénardier (Thenardier)"
    search.fill("student")
    assert len(listed(page)) == 30
    choose(page, "gang")
    assert listed(page) == [] and page.locator("#why").inner_text() == "No lead matches."
    search.fill("")
    assert len(listed(page)) == 30


def test_choosing_a_lead_draws_its_reasons_and_paths(folder, visit):
    page, reasons = visit(folder / "report.html"), table(folder, "reasons").query("attribute == 'student'")
    choose(page, "student")
    leads = list(table(folder, "leads").query("attribute == 'student'").id)

    def assert_shows(lead):
        rows = reasons[reasons.id == lead]
        assert lead in page.locator("#why h2").inner_text()
        shown = [row.split("\t") for row in page.locator("#why .reason").all_inner_texts()]
        assert [(name, int(steps), float(adds)) for name, steps, adds, _ in shown] == [
            (row.source, len(row.path) - 1, pytest.approx(row.contribution, rel=0.01))
            for row in rows.itertuples()
        ]
        assert names(page, "#why circle.source") == set(rows.source)
        steps = {tuple(path[:at]) for path in rows.path for at in range(2, len(path) + 1)}
        assert page.locator("#why .link").count() == len(steps)
        return len(steps)

    page.locator("tr[data-lead]:visible").nth(27).click()
    assert assert_shows(leads[27]) > 2
    page.keyboard.press("ArrowUp")
    assert_shows(leads[26])


def test_the_download_has_the_leads_that_are_shown(folder, visit):
    page = visit(folder / "report.html")
    for attribute in ("student", "gang"):
        choose(page, attribute)
        rows = downloaded(page)
        leads = table(folder, "leads").query("attribute == @attribute").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[leads.columns], leads)
    assert rows.set_index("id").name.dropna().to_dict() == {
        "Thenardier": "Monsieur Thénardier",
        "Eponine": "'=Éponine",
    }
    assert set(rows.sources[0].split("; ")) == set(FLAGS["gang"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "pointing"), [((), "right"), (("--measure", "pagerank"), "left"), (("--reverse",), "left")]
)
def test_arrows_follow_the_edges_and_a_long_path_loses_its_middle(tmp_path, cli, visit, flags, pointing):
    source = nx.path_graph(21, nx.DiGraph)
    page = visit(reported(cli, scored(tmp_path, cli, source, {"a": [10]}, "--leads", 10, *flags)))
    page.locator("tr[data-lead]").last.click()
    labels = [str(at) for at in (0, 1, 2, 3)] + ["5 more", "9", "10"]
    mirrored = [each if " " in each else str(20 - int(each)) for each in labels]
    assert page.locator("#why text").all_text_contents() in (labels, mirrored)
    is_along = page.locator("#why h2").inner_text() == "0"
    assert (
        is_along == (pointing == "right") == ("l-10" in page.locator("#why .arrow").first.get_attribute("d"))
    )
    assert page.locator("#why .reason td").nth(1).inner_text() == "10"


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 390])
def test_no_page_overflows_or_breaks_a_number(tmp_path, cli, visit, width):
    source = nx.relabel_nodes(
        nx.gnm_random_graph(1200, 4000, seed=1, directed=True), lambda at: f"{'W' * 70}{at}"
    )
    (tmp_path / "edges.csv").write_text(
        "src,dst\n" + "".join(f"{one},{other}\n" for one, other in source.edges)
    )
    rows = [f"{vertex},{'LongName' * 9}{at % 2}\n" for at, vertex in enumerate(list(source)[:200])]
    (tmp_path / "flags.csv").write_text("id,attribute\n" + "".join(rows) + "alone,x\n")
    graph = tmp_path / "graph"
    for command in (
        [
            "import",
            tmp_path / "edges.csv",
            graph,
            "--directed",
            "--evidence",
            "src",
            "--attributes",
            tmp_path / "flags.csv",
        ],
        [
            "score",
            graph,
            tmp_path / "scores",
            "--measure",
            "pagerank",
            "--leads",
            1000,
            "--regions",
            "--cases",
        ],
        ["backtest", graph, tmp_path / "tested", "--splits", 2],
    ):
        assert cli(*command)[0] == 0
        page = visit(reported(cli, command[2]))
        resize(page, width)
        assert page.evaluate(OVERFLOWING) == [], command[0]


def test_without_the_flag_leads_are_listed_beyond_the_top_and_the_page_names_the_flag(tmp_path, cli, visit):
    source = nx.path_graph(400)
    source.add_edges_from((at, at + 1000) for at in range(250, 400, 3))
    folder = scored(tmp_path, cli, source, {"a": range(400)}, "--top", 100, "--shards", 3)
    assert table(folder, "top").has_attribute.all()
    page = visit(reported(cli, folder))
    assert sorted(listed(page)) == [str(at + 1000) for at in range(250, 400, 3)]
    assert "--leads 100" in page.locator("#why").inner_text()


def test_a_backtest_shows_its_winner_beside_the_baselines(tmp_path, cli, visit):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {"club": [0, 1, 2, 3, 7, 13, 17, 21]})
    _, printed, _ = cli("backtest", graph.folder, tmp_path / "tested", "--leads", 5)
    page, summary = visit(reported(cli, tmp_path / "tested")), table(tmp_path / "tested", "summary")
    assert page.locator(".verdict").inner_text() in printed
    assert printed.rstrip().endswith(page.locator(".flags code").inner_text())
    assert page.locator("tr.baseline").count() == 2
    assert {"AUC", "Average precision", "Restart"} < set(page.locator(".words dt").all_inner_texts())
    shown = page.locator(".tested td:nth-child(4)").all_inner_texts()
    assert sorted(each.split()[0] for each in shown) == sorted(f"{auc:.3f}" for auc in summary.auc)


@pytest.mark.slow
def test_a_learned_lead_shows_its_factors_and_the_shares_of_its_walk(tmp_path, cli, visit):
    source = nx.barabasi_albert_graph(300, 2, seed=1)
    folder = scored(tmp_path, cli, source, {"<b>": range(0, 60, 2)}, "--measure", "learned", "--leads", 5)
    reported(cli, folder)
    page = visit(folder / "report.html")
    lead = table(folder, "leads").iloc[0]
    factors, reasons = (table(folder, name).query(f"id == {lead.id}") for name in ("factors", "reasons"))
    assert page.locator("tr.factor td.id").all_inner_texts() == list(factors.feature)
    share = reasons.contribution.iloc[0] / lead.walk_score
    assert page.locator("tr.reason").first.inner_text().endswith(f"{share:.0%}")
    assert "±" not in page.locator("#why").inner_text() and not page.evaluate(OVERFLOWING)


def test_a_lead_shows_its_p_value(tmp_path, cli, visit):
    folder = scored(tmp_path, cli, MISERABLES, FLAGS, "--attribute", "gang", "--leads", 5, "--p-values", 30)
    reported(cli, folder)
    lead = table(folder, "leads").iloc[0]
    shown = f"p = {lead.p_value:#.2g} · q = {lead.q_value:#.2g}"
    assert shown in visit(folder / "report.html").locator("#why").inner_text()
