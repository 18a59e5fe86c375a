"""Two days of a pipeline, delivered to any storage, and what a laptop makes of them."""

from graphgen.storage.locations import Location
from tests.pipeline.project import DAYS, Project
from tests.s3 import copy_folder
from tests.support import assert_same_tables

BOTH_DAYS = ("--date", DAYS[0], "--until", DAYS[1])


class TwoDays:
    """The pipeline file lies on that storage too, and its paths are relative."""

    def __init__(self, cli, folder, storage, **score):
        folder.mkdir()
        self._laptop = Project(folder, cli)
        self._laptop.configure(score=score)
        self._laptop.deliver(DAYS[0], fraud=[0, 1, 2, 3])
        self._laptop.deliver(DAYS[1], fraud=[0, 1, 32, 33])
        copy_folder(folder, storage)
        self.file, self.root = storage / self._laptop.file.name, storage / "out"
        self._laptop.run(DAYS[0], "--until", DAYS[1])

    def check_rows(self):
        for day in DAYS[:2]:
            assert_same_tables(self.root / f"date={day}", self._laptop.dated(day))
        assert self._laptop.manifest(DAYS[1])["changes"]["entered"]

    def published(self):
        """Every file outside the pipeline's own state, with its time."""
        listing = Location.of(self.root).listing(recursive=True)
        return {
            place: info.mtime_ns
            for place, info in listing.items()
            if info.is_file and "_pipeline" not in str(place)
        }
