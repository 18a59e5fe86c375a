"""What every computing function does around its job: choose the engine, and stage the output folder."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from graphgen.api.keywords import Path
from graphgen.api.kinds import Kind, check_kind, is_spark_frame
from graphgen.api.results import Origin, frame_reader
from graphgen.api.scratch import TemporaryFolder
from graphgen.engine.base import Engine
from graphgen.engine.choice import choose_engine
from graphgen.manifests.base import Manifest
from graphgen.storage.locations import Location
from graphgen.storage.staging import Staging, staged

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@contextlib.contextmanager
def open_call(engine: str, spark: SparkSession | None, inputs: Sequence[Any] = ()) -> Iterator[Call]:
    """Open the engine for one call. Any of the `inputs` may ask for Spark.

    At the end, what Spark cached is released, and its session runs on.
    """
    spark = spark or next((each.sparkSession for each in inputs if is_spark_frame(each)), None)
    with choose_engine(engine, spark=spark, inputs=inputs) as chosen:
        yield Call(chosen, spark)


@dataclass(frozen=True)
class Call:
    """A call of a public function, while its engine is open."""

    engine: Engine
    spark: SparkSession | None  # the caller's, or that of the caller's DataFrames

    def publish(
        self,
        job: Callable[[Staging], Manifest],
        out: Path | None,
        overwrite: bool,
        kind: Kind | None,
        keep: Sequence[Any] = (),
        nodes: Mapping[str, Any] | None = None,
    ) -> Origin:
        """Run `job` into `out`, or into a temporary folder. `keep` are inputs that `out` must not replace.

        Whether tables of this `kind` can be given is checked first, so that no work is lost to that.
        """
        check_kind(kind)
        kind = kind or "spark"  # the kind of result where only paths went in
        reader = self.engine  # a temporary folder must lie where this engine reaches it
        if kind == "spark" and self.engine.name != "spark":
            reader = frame_reader(self.spark)
        temporary = TemporaryFolder(reader) if out is None else None
        folder = temporary.place / "result" if temporary else Location.of(out or "")
        try:
            with staged(folder, overwrite, keep) as staging:
                manifest = job(staging)
                staging.publish(manifest)
        except BaseException:
            if temporary:  # a notebook keeps the traceback, and with it this object
                temporary.delete()
            raise
        # Another process may have replaced the folder already, so its manifest is not read back.
        stored = json.loads(json.dumps(manifest.to_json()))
        return Origin(folder, stored, kind, self.spark, temporary, nodes or {})
