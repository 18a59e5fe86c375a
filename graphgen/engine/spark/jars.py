"""Finding the JVM half of GraphFrames, which `graphframes-py` does not carry.

In order: the session's class path, the files that GRAPHGEN_GRAPHFRAMES_JARS names, an earlier download,
Maven (so its mirrors, proxies and credentials apply), and Spark's own resolver. Only code that needs
GraphFrames comes here. `python -m graphgen.cluster.jars` prints the files, for `spark-submit --jars`.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from graphgen.engine.spark.session import is_connect, setting
from graphgen.errors import GraphgenError, InputError
from graphgen.messages import log

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

JARS_VARIABLE = "GRAPHGEN_GRAPHFRAMES_JARS"
_GROUP = "io.graphframes"
_MAVEN_SECONDS = 600
_POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>graphgen</groupId><artifactId>jars</artifactId><version>1</version>
<dependencies><dependency>
<groupId>{group}</groupId><artifactId>{artifact}</artifactId><version>{version}</version>
</dependency></dependencies></project>"""


@dataclass(frozen=True)
class Release:
    """The build of GraphFrames for one Spark."""

    platform: str  # like spark4_2.13
    version: str

    @staticmethod
    def installed() -> Release:
        """Return the release that fits the installed pyspark and graphframes-py."""
        import pyspark

        try:
            version = metadata.version("graphframes-py")
        except metadata.PackageNotFoundError:
            raise GraphgenError("this needs GraphFrames: pip install graphframes-py.") from None
        major = pyspark.__version__.partition(".")[0]
        home = Path(os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent)
        scala = "2.12" if major == "3" and not any(home.glob("jars/scala-library-2.13*")) else "2.13"
        return Release(f"spark{major}_{scala}", version)

    def coordinates(self, module: str = "graphframes") -> str:
        return f"{_GROUP}:{module}-{self.platform}:{self.version}"

    @property
    def cache(self) -> Path:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        return root / "graphgen" / f"graphframes-{self.platform}-{self.version}"

    def missing(self, cause: str) -> GraphgenError:
        """Make the error that says why the jars are missing, and how to get them."""
        return GraphgenError(
            f"this needs the GraphFrames jars, and {cause}. Start Spark with "
            f"--packages {self.coordinates()}, or download that and "
            f"{self.coordinates('graphframes-graphx')} and set {JARS_VARIABLE} to their folder."
        )


def local_jars(release: Release) -> list[Path]:
    """Return the configured files, else those of an earlier download, else none. It uses no network."""
    configured = os.environ.get(JARS_VARIABLE)
    if not configured:
        return sorted(release.cache.glob("*.jar"))
    jars = []
    for entry in (Path(part).expanduser().absolute() for part in configured.split(",") if part):
        found = sorted(entry.glob("graphframes*.jar")) if entry.is_dir() else [entry]
        if not found or not found[0].is_file():
            raise InputError(
                f"{JARS_VARIABLE} names {entry}, where there is no GraphFrames jar. "
                "Name the files, separated by commas, or their folder."
            )
        jars += found
    for jar in jars:
        named = re.search(r"(spark\d+_\d+\.\d+)-(.+)\.jar$", jar.name)
        if named and Release(*named.groups()) != release:
            raise InputError(
                f"{JARS_VARIABLE} names {jar}, which does not fit this pyspark and graphframes-py. "
                f"Use {release.coordinates()}."
            )
    return jars


def fetch_jars(release: Release) -> list[Path]:
    """Download with Maven into the user's cache."""
    maven = shutil.which("mvn")
    if maven is None:
        raise release.missing("Maven (mvn), which would fetch them, is not installed")
    log.info("fetching %s with Maven.", release.coordinates())
    release.cache.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=release.cache.parent) as work:
        pom = _POM.format(group=_GROUP, artifact=f"graphframes-{release.platform}", version=release.version)
        Path(work, "pom.xml").write_text(pom, "utf-8")
        # Spark has the other dependencies already, and a second Scala library would clash with its own.
        goal = ["dependency:copy-dependencies", f"-DincludeGroupIds={_GROUP}", "-DoutputDirectory=jars"]
        try:
            done = subprocess.run(
                [maven, "--batch-mode", "-q", *goal],
                cwd=work,
                capture_output=True,
                text=True,
                timeout=_MAVEN_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise release.missing(f"Maven did not fetch them in {_MAVEN_SECONDS} s") from None
        if done.returncode or not any(Path(work).glob("jars/*.jar")):
            said = re.sub(r"\x1b\[\d*m", "", done.stdout + done.stderr).strip().partition("\n")[0]
            raise release.missing(f"Maven could not fetch them ({said[:400]})")
        with contextlib.suppress(OSError):  # another run was first
            Path(work, "jars").rename(release.cache)
    return sorted(release.cache.glob("*.jar"))


def require_graphframes(spark: SparkSession) -> None:
    """Make GraphFrames work in a running session, or raise an error that says how to."""
    release = Release.installed()
    if _works(spark):
        return
    if is_connect(spark):
        raise GraphgenError(
            "this needs GraphFrames, and the Spark Connect server does not run its plugin. Start the server "
            f"with --packages {release.coordinates('graphframes-connect')} --conf spark.connect.extensions."
            "relation.classes=org.apache.spark.sql.graphframes.GraphFramesConnect."
        )
    places = [jar.as_uri() for jar in local_jars(release)]
    if not places and not shutil.which("mvn") and _may_use_ivy(spark):
        modules = ("graphframes", "graphframes-graphx")
        places = [f"ivy://{release.coordinates(module)}?transitive=false" for module in modules]
    for place in places or [jar.as_uri() for jar in fetch_jars(release)]:
        try:
            spark.sql(f'ADD JAR "{place}"')
        except Exception as error:  # Spark has no one type for a failed download
            raise release.missing(f"Spark could not add {place} ({_first_lines(error)})") from None
    if not _works(spark):
        raise release.missing(f"Spark does not find GraphFrames in {', '.join(places) or release.cache}")


def _may_use_ivy(spark: SparkSession) -> bool:
    """Tell whether Spark's resolver may be used. It would bypass a mirror that only Maven's settings name."""
    settings = Path.home() / ".m2" / "settings.xml"
    mirrored = settings.is_file() and b"<mirror>" in settings.read_bytes()
    return not mirrored or bool(setting(spark, "spark.jars.ivySettings"))


def _works(spark: SparkSession) -> bool:
    """Tell whether the session can make a GraphFrame."""
    from graphframes import GraphFrame

    none = spark.range(0)
    try:
        return bool(GraphFrame(none, none.selectExpr("id AS src", "id AS dst")).triplets.columns)
    except Exception as error:
        if is_connect(spark) or re.search("ClassNotFoundException|NoClassDefFoundError", str(error)):
            return False
        raise


def _first_lines(error: Exception) -> str:
    return " ".join(str(error).splitlines()[:2])[:400]
