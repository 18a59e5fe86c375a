"""Result folders to report on, and what an open page shows."""

from tests.support import make_graph


def scored(folder, cli, graph, attributes, *flags):
    code, _, err = cli("score", make_graph(folder, graph, attributes).folder, folder / "scores", *flags)
    assert code == 0, err
    return folder / "scores"


def reported(cli, folder, *flags):
    code, _, err = cli("report", folder, *flags)
    assert code == 0, err
    return folder / "report.html"


def names(page, selector):
    """The vertices of the visible circles that match."""
    titles = page.locator(f"{selector}:visible title").all_text_contents()
    return {title.partition("\n")[0] for title in titles}


def cells(page, selector):
    """The texts of the visible rows that match."""
    rows = page.locator(f"{selector}:visible").all_inner_texts()
    return [[" ".join(cell.split()) for cell in row.split("\t")] for row in rows]
