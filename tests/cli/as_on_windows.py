"""Runs a session of commands in a process that lacks what Windows lacks, and refuses what Windows refuses.

Only graphgen is to feel that. The libraries have their own code for Windows, which cannot run here, so they
keep what they need. Each argument is a command, and may set variables that start with GRAPHGEN_.
"""

import builtins
import ctypes
import importlib
import mmap
import os
import re
import signal
import sys
import time
import types
from pathlib import Path

import psutil

MISSING_MODULES = {"fcntl", "grp", "posix", "pwd", "resource", "termios"}
MISSING_NAMES = {
    os: r"fork|register_at_fork|get(e?[ug]id|pgid|loadavg)|sysconf|sched_.*|p(read|write)v?|(read|write)v"
    r"|posix_.*|fdatasync|f?statvfs|killpg|uname|[fl]?chown|lockf|O_(CLOEXEC|DIRECTORY|NOFOLLOW|NONBLOCK)",
    signal: r"pthread_.*|alarm|setitimer|SIG(ALRM|CHLD|HUP|KILL|PIPE|QUIT|USR.)",
    mmap: r"(MAP|MADV|PROT)_.*",
    time: r"tzset|clock_.*",
    ctypes: r"CDLL",  # which is there, but cannot open the process itself
}


def without(module, pattern):
    copy = types.ModuleType(module.__name__)
    vars(copy).update({name: each for name, each in vars(module).items() if not re.fullmatch(pattern, name)})
    return copy


def take_names_away():
    """From now on, an import by graphgen's own code gives a module as Windows has it."""
    copies = {module.__name__: without(module, pattern) for module, pattern in MISSING_NAMES.items()}
    copies["os"].name = "nt"
    copies["ctypes"].CDLL = os.fspath  # None raises a TypeError, as it does there
    usual = builtins.__import__

    def importing(name, globals=None, locals=None, fromlist=(), level=0):
        if (globals or {}).get("__name__", "").startswith("graphgen"):
            if name in MISSING_MODULES:
                raise ModuleNotFoundError(name)
            if name in copies:
                return copies[name]
        return usual(name, globals, locals, fromlist, level)

    builtins.__import__ = importing


def files_in_use():
    """The files that are mapped or open. Those of spilled blocks are opened so that they may be deleted."""
    mapped = re.findall(r" (/.*)", Path("/proc/self/maps").read_text(encoding="utf-8"))
    return [*mapped, *(each.path for each in psutil.Process().open_files() if "/spill-" not in each.path)]


def guard_files():
    """Refuse to delete or rename what is in use, and to make a name that Windows does not allow."""
    from graphgen.storage.locations import Location

    def guarded(method):
        def change(place, *others):
            for each in (place, *others):
                if re.search(r'[<>:"|?*\\]', each.absolute):
                    sys.exit(f"Windows does not allow the name {each}")
                if method.__name__ != "make_folder" and each.is_folder():
                    for file in files_in_use():
                        if file.startswith(f"{each}/"):
                            raise PermissionError(f"{file} is in use")
            return method(place, *others)

        return change

    for name in ("delete", "delete_folder", "move_to", "make_folder"):
        setattr(Location, name, guarded(getattr(Location, name)))


def run(*arguments):
    sys.argv[1:] = arguments
    try:
        importlib.import_module("graphgen.cli.main").main()
    except SystemExit as end:
        if end.code:
            raise


if __name__ == "__main__":
    take_names_away()
    guard_files()
    for line in sys.argv[1:]:
        words = line.split()
        os.environ.update(word.split("=") for word in words if word.startswith("GRAPHGEN_"))
        run(*(word for word in words if not word.startswith("GRAPHGEN_")))
