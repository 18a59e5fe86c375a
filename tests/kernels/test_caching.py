import ast
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import graphgen
from graphgen.kernels import caching
from tests.damage import HARMS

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


@pytest.mark.slow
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


@pytest.mark.medium
def test_an_archive_that_is_unpacked_in_a_new_place_finds_its_compiled_code(tmp_path):
    first, second = installed_in(tmp_path / "first"), installed_in(tmp_path / "second")
    os.utime(second / "kernels" / "rng.py", (1e9, 1e9))
    assert [cache_hits(each, NUMBA_CACHE_DIR=tmp_path / "kept") for each in (first, second)] == [0, 1]


@pytest.mark.medium
def test_a_chosen_folder_that_cannot_be_made_is_passed_over(tmp_path):
    install = installed_in(tmp_path)
    (tmp_path / "file").touch()
    assert cache_hits(install, NUMBA_CACHE_DIR=tmp_path / "file" / "kept") == 0
    assert cache_hits(install, NUMBA_CACHE_DIR="") == 1


@pytest.mark.slow
def test_compiled_code_is_cached_from_a_read_only_install_until_its_source_changes(tmp_path):
    """Root can write anywhere, so the child is told that the install is read-only."""
    install = installed_in(tmp_path / "install")
    read_only = (
        "import os; allowed = os.access\n"
        f"os.access = lambda path, mode: allowed(path, mode) and not str(path).startswith({str(install)!r})"
    )
    hits = partial(cache_hits, install, read_only, TMPDIR=tmp_path, NUMBA_CACHE_DIR="")
    assert [hits(), hits()] == [0, 1]
    with open(install / "kernels" / "jit.py", "a") as imported_file:
        imported_file.write("# upgraded\n")
    assert hits() == 0
    assert not list(install.rglob("*.nbi"))


KERNEL = "from graphgen.kernels.jit import kernel\n{}\n@kernel\ndef run(x):\n    return {}\n"
TINY = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "records": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "helper": KERNEL.format("from .constants import STEP", "x + STEP"),
    "caller": KERNEL.format("from graphgen.tiny import (  # (a module)\n    helper,\n)", "helper.run(x)"),
    "apart": KERNEL.format("", "x"),
    "reader": KERNEL.format("", "x[0].left"),
    "applier": KERNEL.format("", "x(0)"),
    "maker": "from graphgen.kernels.jit import kernel\ndef make(f):\n    return kernel(lambda x: f(x))\n",
}
RUN_TINY = """
import json
from graphgen.tiny import apart, applier, caller, helper, maker, reader, records
calls = {
    "helper": (helper.run, 0),
    "caller": (caller.run, 0),
    "apart": (apart.run, 0),
    "reader": (reader.run, (records.Pair(left=1, right=2),)),
    "applier": (applier.run, helper.run),
    "closure": (maker.make(helper.run), 0),
}
print(json.dumps({name: (run(x), bool(run.stats.cache_hits)) for name, (run, x) in calls.items()}))
"""
FIRST = {"helper": 1, "caller": 1, "apart": 0, "reader": 1, "applier": 1, "closure": 1}
EDITED = FIRST | {"helper": 5, "caller": 5, "applier": 5, "closure": 5}
KEPT = {"helper", "caller", "apart", "reader"}


def tiny_install(folder):
    tiny = installed_in(folder) / "tiny"
    tiny.mkdir()
    for name, source in TINY.items():
        (tiny / f"{name}.py").write_text(source)
    return tiny


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def run_tiny(folder, path, preamble=""):
    """Run the tiny kernels in a new process, and give their results and the names of those not compiled."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kept"), "PYTHONPATH": str(path)}
    said = subprocess.check_output([sys.executable, "-B", "-c", preamble + RUN_TINY], cwd=folder, env=env)
    calls = json.loads(said).items()
    return {name: result for name, (result, _) in calls}, {name for name, (_, loaded) in calls if loaded}


@pytest.mark.medium
def test_an_edit_recompiles_the_module_and_its_importers_and_no_other(tmp_path):
    tiny = tiny_install(tmp_path)
    run = partial(run_tiny, tmp_path, tmp_path)
    assert run() == (FIRST, set())
    edit(tiny / "constants.py", "1", "5")
    assert run() == (EDITED, {"apart", "reader"})
    edit(tiny / "caller.py", "a module", "a comment")
    edit(tiny / "records.py", "left right", "right left")
    assert run() == (EDITED, {"apart", "helper"})
    for name, source in TINY.items():
        (tiny / f"{name}.py").write_text(source)
    assert run() == (FIRST, KEPT)  # the other sources replaced none of this code


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_the_others_are_kept(tmp_path, suffix):
    tiny_install(tmp_path)
    run = partial(run_tiny, tmp_path, tmp_path)
    run()
    files = {name: next(tmp_path.glob(f"kept/*/*tiny.{name}-*/*.{suffix}")) for name in sorted(KEPT)}
    for name, harm in zip(files, ("empty", "truncated", "zeroed block", "flipped byte"), strict=True):
        HARMS[harm](files[name], 0.3)
    assert [run(), run()] == [(FIRST, set()), (FIRST, KEPT)]
    HARMS["deleted"](files["apart"], 0)
    assert run() == (FIRST, KEPT - {"apart"})


@pytest.mark.slow
def test_kernels_in_a_zip_file_are_cached_until_what_they_import_changes(tmp_path):
    tiny = tiny_install(tmp_path / "source")
    pack = partial(shutil.make_archive, tmp_path / "packed", "zip", tmp_path / "source")
    assert run_tiny(tmp_path, pack()) == (FIRST, set())
    edit(tiny / "constants.py", "1", "5")
    assert run_tiny(tmp_path, pack()) == (EDITED, {"apart", "reader"})


CHANGES_TO_NUMBA = {
    "a renamed class": "del caching.CompileResultCacheImpl",
    "a new parameter": (
        "load = caching.Cache._load_overload\n"
        "caching.Cache._load_overload = lambda self, sig, context, new: load(self, sig, context)\n"
        "caching.Cache.load_overload = lambda self, sig, target_context: (\n"
        "    target_context.refresh() or self._load_overload(sig, target_context, None))"
    ),
    "a hook that is ignored": (
        "start = caching.Cache.__init__\n"
        "def ignoring(self, function):\n"
        "    self._impl_class = caching.CompileResultCacheImpl\n"
        "    start(self, function)\n"
        "caching.Cache.__init__ = ignoring"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_numbas_own_cache_takes_over_and_runs_no_stale_code(tmp_path, change):
    tiny = tiny_install(tmp_path)
    preamble = f"from numba.core import caching\n{CHANGES_TO_NUMBA[change]}"
    run = partial(run_tiny, tmp_path, tmp_path, preamble)
    assert [run(), run()] == [(FIRST, set()), (FIRST, KEPT)]
    edit(tiny / "constants.py", "1", "5")
    edit(tiny / "records.py", "left right", "right left")
    assert run() == (EDITED, set())


def test_every_import_that_python_parses_is_found():
    root = Path(graphgen.__file__).parent
    files = {
        ".".join(file.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): file
        for file in root.rglob("*.py")
    }
    for module, file in files.items():
        named = set()
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                named |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                named |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
        assert named & files.keys() <= caching._imports(module), module
