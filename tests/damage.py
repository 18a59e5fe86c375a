"""The ways in which a stored file gets damaged. Each takes the file, and a place in it from 0 up to 1."""

import logging
import random
import shutil
from pathlib import Path


def _rewriting(change):
    def harm(file, place):
        file = Path(file)
        data = file.read_bytes()
        file.unlink()  # which spares its hard links, and whoever has it mapped
        file.write_bytes(change(data, int(place * len(data))))

    return harm


HARMS = {
    "empty": _rewriting(lambda data, at: b""),
    "truncated": _rewriting(lambda data, at: data[:at]),
    "zeroed block": _rewriting(lambda data, at: (data[:at] + bytes(4096) + data[at + 4096 :])[: len(data)]),
    "flipped byte": _rewriting(lambda data, at: data and data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]),
    "deleted": lambda file, place: Path(file).unlink(),
}


def files_in(folder):
    """The files under a folder that have any content to damage, by their paths from it."""
    return [
        file.relative_to(folder)
        for file in sorted(folder.rglob("*"))
        if file.is_file() and file.stat().st_size
    ]


def each_damage(folder, files, harms_each=None):
    """Damage each file in turn, in each way or in some, at seeded places. The folder is whole before each."""
    whole = shutil.copytree(folder, folder.with_name(f"whole-{folder.name}"))
    chance = random.Random(0)
    assert files
    for file in files:
        for harm in chance.sample(sorted(HARMS), harms_each or len(HARMS)):
            shutil.rmtree(folder)
            shutil.copytree(whole, folder)
            HARMS[harm](folder / file, chance.random())
            logging.getLogger(__name__).warning("%s: %s", harm, file)  # which a failure shows
            yield folder / file
