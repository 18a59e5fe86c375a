"""Running studies that are given as dicts."""

import uuid

from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location
from graphgen.storage.staging import staged
from graphgen.studies.definition import check_study
from graphgen.studies.runner import forget_progress, run_study
from tests.support import InlineEngine


def studied(folder, graphs, trials, engine=None, name=None):
    """The published folder of a study under `folder`, and its manifest."""
    out = Location.of(folder) / (name or uuid.uuid4().hex)
    study = check_study({"graphs": graphs, "trials": trials})
    with staged(out) as staging:
        manifest = run_study(engine or InlineEngine(), study, staging)
        staging.publish(manifest)
    forget_progress(out)
    return out, manifest


def frame(out, name):
    return read_table(Location.of(out) / name).to_pandas()
