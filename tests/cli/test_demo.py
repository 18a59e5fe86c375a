"""The comparison that `scripts/demo.sh` ends with."""

import runpy
import shutil

import pytest

from tests.cli.processes import ROOT


def test_equal_rows_pass_and_any_difference_fails(cli, inputs, capsys):
    compare = runpy.run_path(str(ROOT / "scripts" / "same_rows.py"))["main"]
    for out, restart in (("first", 0.15), ("same", 0.15), ("other", 0.150001)):
        cli("score", "edges.csv", out, "--attributes", "fraud.txt", "--regions", "--restart", restart)
    compare(inputs / "first", inputs / "same")
    assert "are equal" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="differ in icebergs"):
        compare(inputs / "first", inputs / "other")
    shutil.rmtree(inputs / "same" / "regions")
    with pytest.raises(SystemExit, match="has the tables"):
        compare(inputs / "first", inputs / "same")
