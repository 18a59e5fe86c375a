"""The ways in which a stored file gets damaged. Each takes the file, and a place in it from 0 up to 1."""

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
