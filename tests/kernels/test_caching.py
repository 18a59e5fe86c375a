import os
import shutil
import subprocess
import sys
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


def test_compiled_code_is_cached_from_a_read_only_install_until_any_kernel_changes(tmp_path):
    """Root can write anywhere, so the child is told that the install is read-only."""
    install = tmp_path / "install" / "graphgen"
    shutil.copytree(Path(graphgen.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    program = (
        "import os; allowed = os.access\n"
        f"os.access = lambda path, mode: allowed(path, mode) and not str(path).startswith({str(install)!r})\n"
        "from graphgen.kernels.rng import mix; mix(1); print(sum(mix.stats.cache_hits.values()))"
    )
    env = {**os.environ, "TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}

    def cache_hits():
        return int(subprocess.check_output([sys.executable, "-c", program], cwd=install.parent, env=env))

    assert [cache_hits(), cache_hits()] == [0, 1]
    with open(install / "kernels" / "csr.py", "a") as other_file:
        other_file.write("# upgraded\n")
    assert cache_hits() == 0
    assert not list(install.rglob("*.nbi"))
