"""The native engine needs nothing that only Linux has. macOS lacks a part of what Windows lacks."""

import re
import subprocess
import sys

import networkx as nx
import pytest

from tests.cli.processes import without_java
from tests.support import assert_same_tables

SCORE = "score graph {} --leads 5 --regions --layout partitioned --shards 3"
SESSION = f"""\
import edges.csv graph --attributes flags.csv
score edges.csv scores --attributes flags.csv --leads 5
score graph scores --leads 5 --overwrite
explain graph --vertex 東4
report scores
export scores leads.csv
export scores leads.xlsx
backtest graph tested
features graph rows
run daily.toml --date 2026-03-01
run daily.toml --date 2026-03-02
generate rmat random --vertices 200 --edges 800
trials random trials --algorithm high-degree --trials 4
GRAPHGEN_MEMORY_GB=0.000001 {SCORE.format("spilled")}
"""
PIPELINE = 'input = {edges = "edges.csv", attributes = "flags.csv"}\nscore.leads = 5\noutput.root = "daily"'


@pytest.mark.slow
def test_a_session_runs_without_what_windows_lacks(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges = "".join(f"東{one},東{other}\n" for one, other in nx.karate_club_graph().edges)
    (tmp_path / "edges.csv").write_text(f"src,dst\n{edges}")
    (tmp_path / "flags.csv").write_text("id,attribute\n" + "".join(f"東{each},fraud\n" for each in range(4)))
    (tmp_path / "daily.toml").write_text(PIPELINE)
    done = subprocess.run(
        [
            sys.executable,
            "-X",
            "warn_default_encoding",
            "-m",
            "tests.cli.as_on_windows",
            *SESSION.splitlines(),
        ],
        env=without_java(PYTHONIOENCODING="cp1252"),  # the encoding of a pipe there
        capture_output=True,
        encoding="cp1252",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert "Delete it by hand" not in done.stderr
    assert not re.findall(r".*\bgraphgen/.*EncodingWarning", done.stderr)
    assert not list(tmp_path.rglob(".*graphgen-*"))
    assert r"\u67714 scores" in done.stdout
    assert "東" in (tmp_path / "leads.csv").read_text()
    assert cli(*SCORE.format("usual").split())[0] == 0
    assert_same_tables(tmp_path / "spilled", tmp_path / "usual")
