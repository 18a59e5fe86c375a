"""Labels that are read by row are checked against the graph's size, however their files are opened."""

import pytest

from graphgen.graph.importer import import_graph
from graphgen.readers.inputs import Stack
from graphgen.readers.params import ImportParams
from graphgen.storage.locations import Location


@pytest.mark.parametrize(("rows", "warns"), [(2, True), (6, False)])
def test_a_stack_of_files_with_too_few_rows_gets_a_warning(tmp_path, engine, caplog, rows, warns):
    (tmp_path / "edges.txt").write_text("0 1\n2 3\n4 5\n")
    days = [tmp_path / "monday.txt", tmp_path / "tuesday.txt"]
    for day in days:
        day.write_text("a\n" * rows)
    params = ImportParams.of(attributes_format="by-row-0", attributes_header="no")
    place = Location.of(tmp_path)
    labels = Stack("labels", list(map(str, days)))
    import_graph(engine, str(place / "edges.txt"), params, place / "graph", place / "scratch", labels)
    assert ("labels may have moved" in caplog.text) == warns
