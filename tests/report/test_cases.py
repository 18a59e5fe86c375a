"""Cases, evidence and a pipeline's leads in headless Chromium."""

import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import graphgen
from graphgen.report import evidence
from tests.pipeline.project import DAYS, Project
from tests.report.results import OVERFLOWING, cells, choose, listed, names, reported, resize, scored
from tests.support import table

CONF = Path(__file__).parents[2] / "conf"
RING = [("ann", "bo", 2), ("bo", "cy", 3), ("cy", "di", 3), ("di", "ann", 5)]
TRANSFERS = [*RING, *[("ann", "bo", 9)] * 11, ("ed", "flo", 4), ("gus", "flo", 6)]


@pytest.fixture(scope="module")
def transfers(tmp_path_factory):
    rows = pd.DataFrame(TRANSFERS, columns=["src", "dst", "day"])
    rows = rows.assign(day=rows.day.map("2026-03-0{}".format), note=[f"<b>{at}" for at in rows.index])
    folder = tmp_path_factory.mktemp("transfers") / "scores"
    asked = {"time": "day", "evidence": "note", "leads": 4, "cases": True, "cycles": 4}
    graphgen.score(rows, {"fraud": ["ann", "cy", "ed"]}, out=folder, **asked)
    return Path(graphgen.write_report(folder))


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The second date of the shipped pipeline, which has types, `only` and `exclude`."""
    conf = shutil.copytree(CONF, tmp_path_factory.mktemp("example") / "conf")
    return Path(graphgen.run(conf / "pipeline.toml", "2026-03-03", "2026-03-04", engine="native")[-1].folder)


def test_a_case_shows_its_members_its_cycle_and_its_rows(transfers, visit):
    page = visit(transfers)
    assert page.locator("main > *").first.get_attribute("id") == "cases"
    assert page.locator("#case .members").all_text_contents() == ["Leads: bodi", "Have fraud: anncy"]
    assert (names(page, "#case .lead"), names(page, "#case .source")) == ({"bo", "di"}, {"ann", "cy"})
    assert page.locator("#case .arrow").count() == len(RING)
    assert page.locator("#case .cycle").inner_text().startswith("ann → bo → cy → di → ann")
    rows = cells(page, "#case .evidence tr:has(td)")
    assert rows[0] == ["bo → cy", "2026-03-03", "<b>1"] and len(rows) == 3 + 8
    assert "11 of 15 rows are shown" in page.locator("#case").inner_text()


def test_cases_and_leads_lead_to_each_other(transfers, visit):
    page = visit(transfers)
    page.get_by_label("Search the cases").fill("ed")
    page.locator("#case").get_by_role("button", name="gus").click()
    assert page.locator("#why h2").inner_text() == "gus"
    page.get_by_label("Search the leads").fill("di")
    page.locator("#why").get_by_role("button", name="Case 1").click()
    assert page.locator("#case h2").inner_text() == "Case 1 for fraud"


def test_payments_in_are_not_shown_as_a_payment_out(transfers, visit):
    page = visit(transfers)
    page.get_by_label("Search the leads").fill("bo")
    assert sorted(row[:2] for row in cells(page, "#why .neighbor")) == [["ann", "12 in"], ["cy", "1 out"]]
    assert {row[0] for row in cells(page, "#why .evidence tr:has(td)")} == {"ann → bo", "bo → cy"}
    to_the_right = [arrow.get_attribute("d").count("l-10") for arrow in page.locator("#why .arrow").all()]
    assert sorted(to_the_right) == [0, 1]


def test_the_cases_leave_room_for_the_best_leads_rows(visit, monkeypatch, tmp_path):
    """The best lead is 21, and the best case is the ring."""
    monkeypatch.setattr(evidence, "MAX_ROWS", 4)
    rows = pd.DataFrame([*nx.cycle_graph(9).edges, (20, 21)], columns=["src", "dst"]).assign(time=1)
    result = graphgen.score(rows, [0, 3, 6, 20], time="time", leads=9, cases=True)
    page = visit(Path(graphgen.write_report(result, tmp_path / "report.html")))
    assert cells(page, "#why .evidence tr:has(td)") == [["20 → 21", "1"]]
    assert "3 of 9 rows are shown" in page.locator("#case").inner_text()


def test_only_the_listed_leads_are_ringed_as_leads(example, visit):
    page = visit(example / "report.html")
    choose(page, "flag=fraud")
    leads = set(table(example, "leads").query("attribute == 'flag=fraud'").id)
    drawn = names(page, "article circle")
    assert any(each.startswith("device:") for each in drawn) and drawn & set(table(example, "excluded").id)
    assert set() < names(page, "article circle.lead") == leads & drawn
    page.locator("input[type=range]:visible").fill("0")
    assert f"with {len(leads & drawn)} leads" in page.locator(".readout:visible").inner_text()
    assert set(page.locator(".best:visible tr:has(.badge) td.id span").all_inner_texts()) <= leads


def test_ids_with_a_type_stay_apart_on_a_phone(example, visit):
    page = visit(example / "report.html")
    resize(page, 390)
    assert page.evaluate(OVERFLOWING) == []
    for row in page.locator("tr[data-lead]").all():
        row.click()
        labels, ids = (page.locator(f"#why {each}").all_text_contents() for each in ("text", "circle title"))
        assert [each[-3:] for each in labels] == [each[-3:] for each in ids] != []


def test_the_leads_that_left_are_listed_with_their_causes(tmp_path, cli, visit):
    project = Project(tmp_path, cli)
    project.configure(score={"leads": 3, "cases": True, "exclude": "seen-{date}.csv", "threshold": 0.25})
    for day, fraud, seen in [(DAYS[0], [0], ""), (DAYS[1], [1, 18, 20, 21], "2\n")]:
        project.deliver(day, nx.path_graph(22), fraud=fraud)
        (tmp_path / f"seen-{day}.csv").write_text(f"id\n{seen}")
    project.run(DAYS[0], "--until", DAYS[1])
    page = visit(project.root / "latest.html")
    causes = {row[0]: row[-1] for row in cells(page, "#departed tr:has(td)")}
    assert causes == {"1": "has fraud now", "2": "excluded", "3": "ranks lower"}
    assert page.locator("tr[data-lead] .badge").all_inner_texts() == ["entered"] * 3
    for heading in page.locator("h2, dt, th").all_text_contents():
        if {"entered", "left"} & set(heading.lower().split()):
            assert "lead" in heading.lower() or "iceberg" in heading.lower(), heading


def test_the_main_reason_of_a_drawn_lead_is_drawn(tmp_path, cli, visit):
    """The region is too large to draw whole, and each black vertex scores less than the leads."""
    source = nx.complete_multipartite_graph(3, 300)
    source.add_edges_from((1000 + at, 3 + at) for at in range(300))
    source.add_edges_from((2000 + at, at) for at in range(3))
    source.add_edges_from((2000 + at, 3000 + at) for at in range(3))
    black = dict.fromkeys(range(1000, 1300), 1) | dict.fromkeys(range(3000, 3003), 5)
    folder = scored(tmp_path, cli, source, {"a": black}, "--leads", 9, "--measure", "pagerank")
    page = visit(reported(cli, folder))
    first = table(folder, "reasons").query("rank == 1")
    first = first[first.id.astype(str).isin(names(page, "article circle.lead"))]
    assert set() < set(first.source.astype(str)) <= names(page, "article circle.source")


def test_a_black_vertex_in_mid_path_is_drawn_as_one_under_a_legend(tmp_path, cli, visit):
    """Vertex 1 is black, but has so small a value that it is no reason."""
    folder = scored(tmp_path, cli, nx.path_graph(4), {"mule": {1: 0.001, 3: 1}}, "--leads", 2, "--reasons", 1)
    page = visit(reported(cli, folder))
    page.locator("tr[data-lead]").last.click()
    kinds = {each: names(page, f"#why circle.{each}") for each in ("lead", "source", "under")}
    assert kinds == {"lead": {"0"}, "source": {"1", "3"}, "under": {"2"}}
    assert page.locator("#why .legend span").all_inner_texts() == ["lead", "has mule", "on the way"]
    shown = page.locator("main > :not(#reading, #parameters)").all_inner_texts()
    assert "has mule" in "".join(shown) and "black" not in "".join(shown).lower()


def test_a_search_finds_the_leads_that_a_vertex_explains(transfers, visit):
    page = visit(transfers)
    page.get_by_label("Search the leads").fill("ed")
    assert listed(page) == ["flo", "gus"]
