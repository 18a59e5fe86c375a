"""The limits that Linux's control groups set on this process, as a container's are.

Version 2 has one tree of groups, and version 1 a tree for each controller. A machine may have both. A group's
limit also binds all the groups below it, so the least on the way up from the process's own group counts.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def cpu_limit(root: Path = _ROOT) -> float | None:
    """The cores' worth of time that this process may use, or None. `root` holds `proc` and `sys`."""
    return _least(root, "cpu", _cpu_quota)


def memory_limit(root: Path = _ROOT) -> float | None:
    """The bytes that this process may use. Without a limit, that is None or more than any machine has."""
    return _least(root, "memory", _memory_bytes)


def _cpu_quota(group: Path) -> float:
    if (group / "cpu.max").exists():
        quota, period = (group / "cpu.max").read_bytes().split()
    else:
        quota, period = ((group / f"cpu.cfs_{name}_us").read_bytes() for name in ("quota", "period"))
    return int(quota) / int(period)


def _memory_bytes(group: Path) -> float:
    name = "memory.max" if (group / "memory.max").exists() else "memory.limit_in_bytes"
    return int((group / name).read_bytes())


def _least(root: Path, controller: str, read: Callable[[Path], float]) -> float | None:
    """The least limit of the process's groups. One without a limit has no file, or says "max" or −1."""
    limits = []
    for group in _groups(root, controller):
        with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
            limits.append(read(group))
    return min((limit for limit in limits if limit > 0), default=None)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's groups that may have this controller, and of those above them."""
    own: dict[str, PurePosixPath] = {}  # by controller, which is "" for version 2
    for line in _lines(root / "proc/self/cgroup"):
        if found := re.fullmatch(r"\d+:([^:]*):(.*)", line):
            own |= dict.fromkeys(found[1].split(","), PurePosixPath(found[2]))
    for line in _lines(root / "proc/self/mountinfo"):
        if not (found := re.fullmatch(r"(?:\S+ ){3}(\S+) /(\S*) .* - (cgroup2?) \S* (\S+)", line)):
            continue
        top, mount, version, options = map(_unescaped, found.groups())
        if version == "cgroup" and controller not in options.split(","):
            continue
        # A container's mount often begins at its own group, and may not show the process's by its name.
        group = own.get(controller if version == "cgroup" else "")
        if group is None or not group.is_relative_to(top) or ".." in group.parts:
            group = PurePosixPath(top)
        below = group.relative_to(top)
        yield from (root / mount / each for each in (below, *below.parents))


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text("utf-8", errors="surrogateescape").splitlines()
    except OSError:  # this is not Linux
        return []


def _unescaped(field: str) -> str:
    """A field of `mountinfo`, which writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)
