"""Result folders to report on, and what an open page shows."""

from tests.support import make_graph

OVERFLOWING = """() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const wide = all("html, .scroll, .card").filter((each) => each.scrollWidth > each.clientWidth + 1);
    const broken = all("td, dd").filter((cell) => {
        const range = new Range();
        range.selectNodeContents(cell);
        const isNumber = !cell.children.length && /^[0-9,.]+$/.test(cell.textContent.trim());
        return isNumber && range.getClientRects().length > 1;
    });
    const cut = all(".canvas text, .canvas circle").filter((each) => {
        const [box, frame] = [each, each.ownerSVGElement].map((one) => one.getBoundingClientRect());
        const isTiny = each.tagName === "text" && box.height && box.height < 10;
        return box.left < frame.left - 1 || box.right > frame.right + 1 || isTiny;
    });
    return [...wide, ...broken, ...cut].map((each) => each.outerHTML.slice(0, 90));
}"""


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


def listed(page):
    return page.locator("tr[data-lead]:visible td.id span").all_inner_texts()


def choose(page, attribute):
    search = page.get_by_label("Search the attributes")
    search.fill(attribute)
    search.press("Enter")
    page.locator("#overview .chosen", has_text=attribute).wait_for()


def resize(page, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
