"""Result folders to report on."""

from tests.support import make_graph


def scored(folder, cli, graph, attributes, *flags):
    code, _, err = cli("score", make_graph(folder, graph, attributes).folder, folder / "scores", *flags)
    assert code == 0, err
    return folder / "scores"


def reported(cli, folder, *flags):
    code, _, err = cli("report", folder, *flags)
    assert code == 0, err
    return folder / "report.html"
