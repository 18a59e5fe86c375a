import pytest

from graphgen.engine import choice


@pytest.fixture(autouse=True)
def _native_unless_the_test_has_spark(request, monkeypatch):
    """Another test's session would make `auto` choose Spark."""
    if not {"spark", "graphframes_spark"} & set(request.fixturenames):
        monkeypatch.setattr(choice, "_surroundings_have_spark", lambda: False)
