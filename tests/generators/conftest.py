import itertools

import pytest

from graphgen.generators.generator import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.support import InlineEngine


@pytest.fixture
def generate(tmp_path):
    """Generates into a new folder. Gives (folder, manifest)."""
    numbers = itertools.count()

    def run(model, engine=None, base=None, **values):
        engine = engine or InlineEngine()
        scratch = Location.of(tmp_path / "scratch")
        folder = Location.of(tmp_path / f"generated-{next(numbers)}")
        manifest = generate_graph(engine, GenerateParams.of(model=model, **values), folder, scratch, base)
        assert not scratch.listing()
        if not manifest.raw:
            assert open_graph(engine, folder, scratch).manifest == manifest
        return folder, manifest.to_json()

    return run


@pytest.fixture
def cut_into(monkeypatch):
    """Makes every later stage use this many tasks and shards and small batches, as on a huge graph."""

    def apply(parts):
        monkeypatch.setattr("graphgen.generators.blueprint.BATCH_ROWS", 97)
        monkeypatch.setattr("graphgen.generators.generator._task_count", lambda *_: parts)
        for module in (
            "graph.build.stages",
            "generators.models.rmat",
            "generators.planted",
            "generators.models.configuration",
        ):
            monkeypatch.setattr(f"graphgen.{module}.shard_count", lambda *_: parts)

    return apply
