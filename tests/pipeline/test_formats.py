"""A pipeline file has the keys that settle how its inputs are read."""

import pandas as pd

from tests.pipeline.project import DAYS


def test_a_window_of_adjacency_lists_with_lists_of_labels(project):
    keys = {"edges": "near-{date-1..date}.txt", "format": "adjlist", "label": "tags", "split": ";"}
    project.configure(input=keys, score={"threshold": 1e-6})
    (project.folder / f"near-{DAYS[0]}.txt").write_text("1 2 3\n9\n")
    (project.folder / f"near-{DAYS[1]}.txt").write_text("3 4\n5 6\n")
    (project.folder / f"flags-{DAYS[1]}.csv").write_text("id,tags\n1,x;y\n5,y\n9,z\n")
    said = project.run(DAYS[1])
    scored = pd.read_parquet(project.dated(DAYS[1]) / "icebergs").groupby("attribute").id.agg(set).to_dict()
    assert scored == {"tags=x": {1, 2, 3, 4}, "tags=y": {1, 2, 3, 4, 5, 6}, "tags=z": {9}}
    assert "ids that no edge has" not in said and "missing endpoint" not in said


def test_the_rows_of_each_day_count_from_the_first_vertex(project):
    keys = {"edges": "e.txt", "attributes": "rows-{date-1..date}.txt", "attributes_format": "by-row-0"}
    project.configure(input=keys, score={"threshold": 1e-6})
    (project.folder / "e.txt").write_text("0 1\n2 3\n")
    (project.folder / f"rows-{DAYS[0]}.txt").write_text("a\na\nb\nb\n")
    (project.folder / f"rows-{DAYS[1]}.txt").write_text("a\na\nc\nc\n")
    project.run(DAYS[1])
    scored = pd.read_parquet(project.dated(DAYS[1]) / "icebergs").groupby("attribute").id.agg(set).to_dict()
    assert scored == {"a": {0, 1}, "b": {2, 3}, "c": {2, 3}}
