"""Where the jars are looked for. Maven is a script here, so nothing is downloaded."""

import os
from types import SimpleNamespace

import pytest

from graphgen.engine.spark import jars
from graphgen.engine.spark.jars import JARS_VARIABLE, Release, fetch_jars, local_jars, require_graphframes
from graphgen.errors import GraphgenError, InputError

RELEASE = Release.installed()


@pytest.fixture(autouse=True)
def bare_machine(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    for name in (JARS_VARIABLE, "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def session(monkeypatch):
    """Has GraphFrames once any jar is added."""
    added = []
    monkeypatch.setattr(jars, "_works", lambda spark: bool(added))
    return SimpleNamespace(sql=added.append, conf={}, added=added)


def install_maven(folder, script):
    (folder / "bin" / "mvn").write_text(f"#!/bin/sh\nPATH={os.defpath}\n{script}\n")
    (folder / "bin" / "mvn").chmod(0o755)


def test_maven_fetches_once_into_the_cache(tmp_path, session):
    install_maven(tmp_path, "mkdir jars && cp pom.xml jars/graphframes.jar")
    require_graphframes(session)
    [jar] = local_jars(RELEASE)
    assert session.added == [f'ADD JAR "{jar.as_uri()}"']
    assert f"graphframes-{RELEASE.platform}</artifactId><version>{RELEASE.version}<" in jar.read_text()
    install_maven(tmp_path, "exit 1")
    session.added.clear()
    require_graphframes(session)
    assert len(session.added) == 1


def test_a_failed_download_says_how_to_get_the_jars_and_leaves_nothing(tmp_path):
    install_maven(tmp_path, "mkdir jars; touch jars/half.jar; echo '[ERROR] no route'; exit 1")
    with pytest.raises(
        GraphgenError, match=rf"no route.*--packages {RELEASE.coordinates()}.*{JARS_VARIABLE}"
    ):
        fetch_jars(RELEASE)
    assert not list(RELEASE.cache.parent.iterdir())


def test_without_maven_spark_resolves_them_but_never_around_a_mirror(tmp_path, session):
    require_graphframes(session)
    assert session.added[0] == f'ADD JAR "ivy://{RELEASE.coordinates()}?transitive=false"'
    session.added.clear()
    (tmp_path / ".m2").mkdir()
    (tmp_path / ".m2" / "settings.xml").write_text(
        "<settings><mirrors><mirror></mirror></mirrors></settings>"
    )
    with pytest.raises(GraphgenError, match=r"Maven \(mvn\), which would fetch them, is not installed"):
        require_graphframes(session)
    assert not session.added


def test_configured_files_must_exist_and_fit(tmp_path, monkeypatch):
    jar = tmp_path / f"graphframes-{RELEASE.platform}-{RELEASE.version}.jar"
    for named in (tmp_path, jar):
        monkeypatch.setenv(JARS_VARIABLE, str(named))
        with pytest.raises(InputError, match="there is no GraphFrames jar"):
            local_jars(RELEASE)
    jar.touch()
    assert local_jars(RELEASE) == [jar]
    with pytest.raises(InputError, match="does not fit"):
        local_jars(Release("spark2_2.11", RELEASE.version))
