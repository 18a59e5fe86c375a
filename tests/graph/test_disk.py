import pytest

from graphgen.engine.mail import NO_MAIL
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.generators.generator import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.sources import GraphSources, table_pieces
from graphgen.graph.build.stages import build_graph
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder


def bytes_in(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


class WatchingEngine(NativeEngine):
    """Has memory for few blocks, and notes the most that a folder holds after any task."""

    def __init__(self, folder):
        super().__init__(Resources(1, 1, 8 << 20, local=True, idle=0))
        self.folder = folder
        self.peak = 0

    def stage(self, label, work, tasks, inbox=NO_MAIL):
        def watched(task):
            result = work(task)
            self.peak = max(self.peak, bytes_in(self.folder))
            return result

        return super().stage(label, watched, tasks, inbox)


@pytest.mark.slow
def test_a_build_takes_little_more_disk_than_one_copy_of_its_rows_and_its_output(tmp_path):
    edges = 1 << 20
    params = GenerateParams.of(model="rmat", preset="graph500", vertices=edges // 16, edges=edges)
    rows = 16 * edges  # each edge in both directions, as two integers of 4 bytes
    generating, importing = (WatchingEngine(tmp_path / name) for name in ("generated", "imported"))
    generated, imported = (Location.of(each.folder) for each in (generating, importing))
    with work_folder(generated / "graph") as work:
        generate_graph(generating, params, generated / "graph", work)
    with work_folder(imported / "graph"):
        given = GraphSources(table_pieces(generated / "graph" / "edges"))
        build_graph(importing, given, imported / "graph", edge_table=False)
    for engine in (generating, importing):
        assert 0.9 * rows < engine.peak < 1.25 * rows + bytes_in(engine.folder)
