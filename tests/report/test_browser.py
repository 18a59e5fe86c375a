"""The pages in headless Chromium. `visit` fails a test on any console message or request."""

import itertools
import math
import re
from pathlib import Path

import networkx as nx
import pytest

from tests.pipeline.project import DAYS, KARATE, Project
from tests.report.results import names, reported, scored
from tests.studies.support import studied
from tests.support import make_graph, networkx_scores, table

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "</script><!--",
    "{{ 7 * 7 }} &amp; $x^$",
]


@pytest.mark.slow
def test_the_drawing_follows_the_slider(tmp_path, cli, visit):
    black = [0, 5, 6, 16, 24, 25, 31]
    truth = networkx_scores(KARATE, dict.fromkeys(black, 1))
    folder = scored(tmp_path, cli, KARATE, {"fraud": black}, "--threshold", 0.3, "--epsilon", 1e-8)
    page = visit(reported(cli, folder))
    assert names(page, "article circle.lead") == {str(vertex) for vertex in KARATE if vertex not in black}
    least, most = min(truth.values()), max(truth.values())
    seen = set()
    for step in (None, 1, 250, 500, 700, 999):
        threshold = 0.3 if step is None else least + (most - least) * step / 1000
        if step is not None:
            page.locator("input[type=range]").fill(str(step))
        passing = KARATE.subgraph(vertex for vertex in KARATE if truth[vertex] >= threshold)
        regions = list(nx.connected_components(passing))
        assert float(page.locator("output").inner_text()) == pytest.approx(threshold, abs=1e-4)
        assert names(page, "article circle:not(.under)") == set(map(str, passing))
        assert f"in {len(regions)} region" in page.locator(".readout").inner_text()
        assert page.locator(".halos path").count() == sum(len(region) > 1 for region in regions)
        assert page.locator(".strong").get_attribute("d").count("M") == passing.number_of_edges()
        seen.add(len(passing))
    assert len(seen) == 6
    spots = page.eval_on_selector_all(
        "article circle", "all => all.map(c => [c.cx, c.cy, c.r].map(v => v.baseVal.value))"
    )
    assert all(
        math.dist(one[:2], other[:2]) > one[2] + other[2] for one, other in itertools.combinations(spots, 2)
    )


def test_the_largest_regions_are_drawn_with_their_leads_and_not_the_highest_scores(tmp_path, cli, visit):
    source = nx.connected_watts_strogatz_graph(300, 6, 0.1, seed=1)
    source.add_edges_from((at, at + 1) for at in range(1000, 1600, 2))  # pairs that score 1
    source.add_nodes_from(range(2000, 2300))  # and so do these
    black = [vertex for vertex in source if vertex >= 300 or vertex % 10]
    page = visit(reported(cli, scored(tmp_path, cli, source, {"a": black}, "--threshold", 0.6)))
    drawn, leads = (
        {int(each) for each in names(page, selector)}
        for selector in ("article circle", "article circle.lead")
    )
    largest = {vertex for vertex in drawn if vertex < 300}
    assert len(largest) > 40 and nx.is_connected(source.subgraph(largest))
    assert len(leads) >= 3 and max(drawn) < 2000
    assert "The 10 largest of 301 regions have 300, 2," in page.locator(".sizes").inner_text()
    assert page.locator(".isolated").inner_text().startswith("300 icebergs have no edges")


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_a_graph_has_its_hubs_and_components(tmp_path, cli, visit, directed):
    source = nx.gnm_random_graph(300, 220, seed=1, directed=directed)
    page = visit(reported(cli, Path(str(make_graph(tmp_path, source, shards=3).folder))))
    hubs = [row.split()[:2] for row in page.locator("#hubs tr:has(td)").all_inner_texts()]
    assert hubs == [
        [str(vertex), str(degree)] for vertex, degree in sorted(source.degree, key=lambda pair: -pair[1])[:10]
    ]
    sizes = sorted(map(len, nx.connected_components(source.to_undirected())), reverse=True)
    assert page.locator("#components td:nth-child(2)").all_inner_texts() == list(map(str, sizes[:10]))
    counted = f"{len(sizes) - sizes.count(1)} components with edges, and {sizes.count(1)} vertices without"
    assert counted in page.locator("#components").inner_text()


def test_a_pipeline_report_shows_leads_and_changes_of_the_chosen_attribute(tmp_path, cli, visit):
    project = Project(tmp_path, cli)
    project.configure(score={"regions": True, "threshold": [0.3, 0.4]})
    project.deliver(DAYS[0], fraud=[0, 1, 2, 3], late=range(20, 34))
    project.deliver(DAYS[1], fraud=[5, 6, 0], late=range(20, 34))
    project.run(DAYS[0], "--until", DAYS[1])
    page = visit(project.root / "latest.html")
    assert page.locator("article:visible .name").all_inner_texts() == ["late"]
    page.get_by_role("link", name="fraud").click()
    article = page.locator("article:visible", has_text="fraud")
    article.wait_for()
    changes = table(project.dated(DAYS[1]), "changes")
    for kind in ("entered", "left"):
        rows = changes[changes.change == kind]
        expected = {
            (str(row.id), f"{row.previous_score:.4f}", f"{row.score:.4f}") for row in rows.itertuples()
        }
        shown = [
            row.replace("lead", "").split()
            for row in article.locator(f".{kind} tr[data-vertex]").all_inner_texts()
        ]
        assert {tuple(cells[:3]) for cells in shown} == expected != set()
    marked = article.locator(".best tr[data-vertex]:not(:has(.badge)) span").all_inner_texts()
    assert sorted(marked) == ["0", "5", "6"]
    assert article.locator(".regions td.id").count() == 1
    article.locator(".best tr", has=page.get_by_text("5", exact=True)).hover()
    assert names(page, "article circle.pointed") == {"5"}


def test_markup_in_ids_and_attributes_shows_as_text(tmp_path, cli, visit):
    graph = nx.cycle_graph(HOSTILE)
    folder = scored(
        tmp_path, cli, graph, {name: [name] for name in HOSTILE}, "--threshold", 0, "--regions", "--leads", 3
    )
    page = visit(reported(cli, folder))
    assert sorted(page.locator("#overview td.id a").all_inner_texts()) == sorted(HOSTILE)
    assert sorted(page.locator("article:visible .best td.id span").all_inner_texts()) == sorted(HOSTILE)
    assert names(page, "article circle") == set(HOSTILE)
    assert set(page.locator("#why circle title").all_text_contents()) < set(HOSTILE)
    assert set(page.locator("tr[data-lead] td.id span").all_inner_texts()) == set(HOSTILE)
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    page = visit(reported(cli, next(tmp_path.glob("graph-*"))))
    assert sorted(page.locator("#attributes td.id").all_inner_texts()) == sorted(HOSTILE)
    assert page.locator("script, img").count() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "values", "flags", "drawn"),
    [
        (nx.empty_graph(1), {0: 1}, (), 0),
        (nx.path_graph(3), {0: 0}, ("--top", 2, "--leads", 2), 0),
        (nx.path_graph(3), {0: 0}, ("--measure", "pagerank"), 0),
        (nx.path_graph(5, nx.DiGraph), {0: -2e6, 3: 5e7}, ("--top", 2, "--leads", 2), 4),
        (nx.complete_graph(210), {0: 1}, ("--leads", 2, "--reasons", 0), 41),
        (nx.star_graph(300), {1: 1}, ("--significance", 0.05), 42),
        (nx.star_graph(300), {1: 1}, ("--method", "hybrid", "--threshold", 0.9), 0),
    ],
)
def test_odd_results_still_draw(tmp_path, cli, visit, graph, values, flags, drawn):
    graph.add_edge(0, 0)
    page = visit(reported(cli, scored(tmp_path, cli, graph, {"a": values}, *flags)))
    assert page.locator("article circle").count() == drawn
    assert not re.search(
        r"\b(NaN|nan|None|undefined|Infinity)\b",
        page.locator("main").inner_html().replace("None of", "").replace("None has", ""),
    )


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 390])
def test_a_studys_curves_have_their_bars_and_bounds_and_fit_the_page(tmp_path, cli, visit, width):
    out, _ = studied(
        tmp_path, {"model": "pa", "vertices": [50, 200, 800], "count": 4}, {"algorithm": "connect"}
    )
    page = visit(reported(cli, Path(str(out))))
    page.set_viewport_size({"width": width, "height": 800})
    queries = page.get_by_role("img", name="connect: queries against n")
    assert queries.locator("use[style*='--c0']").count() == 3
    assert queries.locator("path[style*='stroke-opacity: 0.45']").count() == 3
    assert queries.locator("path[style*='dasharray']").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "title", "row"),
    [
        ((), "Vertices by degree", "fraud"),
        (
            ("trials", "--algorithm", "high-degree", "--trials", 20, "--param", "beta=0.2,0.5"),
            "high-degree: queries by beta",
            "beta = 0.2",
        ),
        (
            ("evaluate", "--method", "backward", "--threshold", 0.2, "--walks", 20, "--walks", 200),
            "Recall by walks",
            "backward",
        ),
    ],
)
def test_curves(tmp_path, cli, visit, arguments, title, row):
    folder = Path(str(make_graph(tmp_path, KARATE, {"fraud": [0, 1, 2]}).folder))
    if arguments:
        code, _, err = cli(arguments[0], folder, folder := tmp_path / "out", *arguments[1:])
        assert code == 0, err
    page = visit(reported(cli, folder))
    assert page.get_by_role("img", name=title).locator("use[style*='--c0']").count() >= 2
    assert page.locator("td", has_text=row).count()
    if word := {"Vertices by degree": "Component", "high-degree: queries by beta": "Query"}.get(title):
        assert page.locator(".words div", has=page.get_by_text(word, exact=True)).locator("dd").inner_text()
