import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import graphgen

SCORE = """
import sys
from graphgen.cli.main import run
assert run("score edges.csv out --attributes flags.csv --method exact --overwrite".split()) == 0
print(sorted({"pandas", "scipy.linalg", "numba.np.arraymath"} & set(sys.modules)))
"""

LOAD_EVERY_KERNEL = """
import importlib, pkgutil
import graphgen.kernels
from numba.core.dispatcher import Dispatcher
kernels = {
    each
    for module in pkgutil.walk_packages(graphgen.kernels.__path__, "graphgen.kernels.")
    for each in vars(importlib.import_module(module.name)).values()
    if isinstance(each, Dispatcher)
}
loaded = [
    (tuple(signature), kernel._cache.load_overload(signature, kernel.targetctx))
    for kernel in kernels
    for signature, *_ in kernel._cache._cache_file._load_index()
]
assert all(len(signature) == len(code.signature.args) for signature, code in loaded if code)
print(sum(code is not None for _, code in loaded))
"""


def test_compiled_code_runs_without_the_compiler_and_scoring_without_pandas(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n")
    (tmp_path / "flags.csv").write_text("id,attribute\n1,fraud\n")
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYSPARK_")}

    def last_line(program):
        said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=env, text=True)
        return said.splitlines()[-1]

    last_line(SCORE)  # which may have to compile
    assert last_line(SCORE) == "[]"
    assert int(last_line(LOAD_EVERY_KERNEL)) >= 10  # a symbol that is missing would end the process


def installed_in(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(graphgen.__file__).parent, folder / "graphgen", ignore=ignored)


def cache_hits(install, preamble="", **variables):
    """Of one kernel, in a new process."""
    program = f"{preamble}\nfrom graphgen.kernels.rng import mix\n"
    program += f"assert mix.py_func.__code__.co_filename.startswith({str(install)!r})\n"
    program += "mix(1); print(sum(mix.stats.cache_hits.values()))"
    env = os.environ | {name: str(value) for name, value in variables.items()}
    return int(subprocess.check_output([sys.executable, "-c", program], cwd=install.parent, env=env))


def test_an_archive_that_is_unpacked_in_a_new_place_finds_its_compiled_code(tmp_path):
    first, second = installed_in(tmp_path / "first"), installed_in(tmp_path / "second")
    os.utime(second / "kernels" / "rng.py", (1e9, 1e9))
    assert [cache_hits(each, NUMBA_CACHE_DIR=tmp_path / "kept") for each in (first, second)] == [0, 1]


def test_a_chosen_folder_that_cannot_be_made_is_passed_over(tmp_path):
    install = installed_in(tmp_path)
    (tmp_path / "file").touch()
    assert cache_hits(install, NUMBA_CACHE_DIR=tmp_path / "file" / "kept") == 0
    assert cache_hits(install, NUMBA_CACHE_DIR="") == 1


def test_compiled_code_is_cached_from_a_read_only_install_until_any_kernel_changes(tmp_path):
    """Root can write anywhere, so the child is told that the install is read-only."""
    install = installed_in(tmp_path / "install")
    read_only = (
        "import os; allowed = os.access\n"
        f"os.access = lambda path, mode: allowed(path, mode) and not str(path).startswith({str(install)!r})"
    )
    hits = partial(cache_hits, install, read_only, TMPDIR=tmp_path, NUMBA_CACHE_DIR="")
    assert [hits(), hits()] == [0, 1]
    with open(install / "kernels" / "csr.py", "a") as other_file:
        other_file.write("# upgraded\n")
    assert hits() == 0
    assert not list(install.rglob("*.nbi"))
