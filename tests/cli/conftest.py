import pytest

PIPELINE = """
[input]
edges = "edges.csv"
attributes = "fraud.txt"
[output]
root = "results"
"""


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """The working folder has `edges.csv`, `fraud.txt`, `daily.toml` and `study.toml`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("from,to\nann,bo\nbo,cy\ncy,ann\ncy,di\n")
    (tmp_path / "fraud.txt").write_text("ann\nbo\n")
    (tmp_path / "daily.toml").write_text(PIPELINE)
    (tmp_path / "study.toml").write_text(
        'graphs = {model = "pa", vertices = 9}\ntrials.algorithm = "connect"'
    )
    return tmp_path
