import os

import pytest
from hypothesis import HealthCheck, settings

from graphgen.cli import main
from graphgen.engine import choice
from graphgen.engine.spark import session as session_module
from graphgen.engine.spark.jars import Release, local_jars
from graphgen.engine.spark.session import start_session
from graphgen.messages import Message, Option
from graphgen.storage import hadoop
from tests.s3 import s3_server, wrong_variables
from tests.support import InlineEngine

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

MARKED_FIXTURES = {
    "spark": "spark",
    "graphframes_spark": "spark",
    "_s3_server": "server",
    "browser": "browser",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is marked by the fixtures that it uses. One that starts a JVM by itself needs its own marker."""
    for item in items:
        markers = {MARKED_FIXTURES[name] for name in item.fixturenames if name in MARKED_FIXTURES}
        if "spark" in markers:  # these go to one of the two processes, so that there is one session
            item.add_marker(pytest.mark.xdist_group("spark"))
        if item.path.parent.name == "cluster":
            markers |= {"spark", "slow"}
        for marker in markers:
            item.add_marker(marker)


@pytest.fixture(scope="session", autouse=True)
def _own_host_cache(tmp_path_factory):
    os.environ["GRAPHGEN_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _no_hadoop_settings(monkeypatch):
    """Neither this machine's, nor those of an earlier test."""
    for name in ("HADOOP_CONF_DIR", "YARN_CONF_DIR", "HADOOP_HOME"):
        monkeypatch.delenv(name, raising=False)
    hadoop.ask_next_time(dict)


@pytest.fixture(autouse=True)
def _no_spark_unless_marked(request, monkeypatch):
    """A test without the marker finds neither Java nor the session of an earlier test."""
    if not request.node.get_closest_marker("spark"):
        monkeypatch.setenv("JAVA_HOME", "/no-java-without-the-spark-marker")
        monkeypatch.setattr(session_module, "existing_session", lambda: None)


@pytest.fixture(autouse=True)
def _options_stay_data(monkeypatch):
    """An f-string would turn a message's options into flags, whoever is to read it."""
    for kind in (Message, Option):
        monkeypatch.setattr(kind, "__format__", lambda self, _: pytest.fail(f"{self!r} is in an f-string"))


@pytest.fixture(scope="session")
def _s3_server(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as started:
        yield started


@pytest.fixture
def s3(_s3_server, monkeypatch):
    """An S3 server on loopback, with the AWS variables set to reach it and nothing else."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in _s3_server.variables.items():
        monkeypatch.setenv(name, value)
    _s3_server.behave()
    return _s3_server


@pytest.fixture
def lake(s3):
    """A new bucket."""
    return s3.new_bucket()


@pytest.fixture(scope="session")
def spark(_own_host_cache):
    """The one local session. It starts with the first test that asks for it."""
    # Its workers outlive any test's variables, so they get dummy ones that lead to no server.
    nowhere = {f"spark.executorEnv.{name}": value for name, value in wrong_variables().items()}
    session = start_session("local[2]", {"spark.sql.shuffle.partitions": "1", **nowhere})
    yield session
    session.stop()


@pytest.fixture
def shuffling_spark(spark):
    """The session, with blocks in Spark's shuffle as on a cluster."""
    spark.conf.set("spark.graphgen.exchange", "shuffle")
    yield spark
    spark.conf.unset("spark.graphgen.exchange")


@pytest.fixture
def graphframes_spark(request):
    """The session, for a test that needs the real GraphFrames jars. Tests never download them."""
    if not local_jars(Release.installed()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no GraphFrames jars: run python -m graphgen.cluster.jars")
    return request.getfixturevalue("spark")


@pytest.fixture
def engine():
    return InlineEngine()


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command in this process, natively by default. Gives (exit code, stdout, stderr)."""
    monkeypatch.setattr(choice, "NativeEngine", InlineEngine)
    monkeypatch.setattr(choice, "_surroundings_have_spark", lambda: False)  # another test's session

    def run(*arguments):
        code = main.run([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run
