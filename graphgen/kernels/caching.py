"""Where compiled kernels are kept between runs, and how they are loaded.

numba notices a change only in a kernel's own file, not in the helpers and constants compiled into it. So
each module's code has a folder named by its source and that of every graphgen module that it imports,
directly or not. An edit recompiles only what imports it, and several checkouts can share one cache.

Each file ends with a checksum of the rest. One that fails it counts as missing, so its kernel is compiled
again, and damaged code is never loaded.

This rests on classes that numba keeps private. If they change, numba's own cache is used, in a folder named
by the source of the whole package.
"""

from __future__ import annotations

import contextlib
import glob
import inspect
import io
import os
import pkgutil
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

import numba
from xxhash import xxh3_64

from graphgen.host_files import locked, private_folder

_PACKAGE = "graphgen"
_COMPILER = f"{__package__}.jit"  # its options shape every kernel, even one whose module does not import it
# Parsing the kernels with `ast` would slow every start. A match inside a string only adds to a key.
_IMPORT = re.compile(
    r"\n[ \t]*(?:from +([\w.]+) +)?import +"  # the module after `from`, if there is one
    r"(\((?:#.*|[^#)])*\)|(?:\\\r?\n|[^#\n])*)"  # the names, in brackets or to the end of the line
)
_CHECKSUM_BYTES = xxh3_64().digest_size
_CONFIG_LOCK = threading.Lock()


def _private_folder() -> Path:
    folder, is_private = private_folder(Path(tempfile.gettempdir()), "graphgen-kernels")
    # Cached code is executed, so a folder that another user could have filled is never read.
    return folder if is_private else Path(tempfile.mkdtemp(prefix="graphgen-kernels-"))


def _can_write(folder: Path) -> bool:
    """Tell whether files can be written in the folder, once it has been made."""
    nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


@cache
def compile_cache() -> Path:
    """Choose where code is kept: in `NUMBA_CACHE_DIR`, beside the source, or in a private folder.

    The first that can be written is taken.
    """
    name = f"{_PACKAGE}-{numba.__version__}"  # two versions would keep replacing each other's code
    for parent in filter(None, (numba.config.CACHE_DIR, Path(__file__).parent / "__pycache__")):
        if _can_write(folder := Path(parent, name).absolute()):
            return folder
    return _private_folder() / name


class _Source(NamedTuple):
    text: bytes
    is_package: bool


@cache
def _source(module: str) -> _Source | None:
    """Read a graphgen module from its folder or zip file, without importing it. Any other name gives None."""
    top, *parts = module.split(".")
    if top == _PACKAGE:
        for file, is_package in (("/".join([*parts, "__init__.py"]), True), ("/".join(parts) + ".py", False)):
            with contextlib.suppress(OSError):
                return _Source(pkgutil.get_data(_PACKAGE, file) or b"", is_package)
    return None


@cache
def _imports(module: str) -> frozenset[str]:
    """Find the graphgen modules that a module's import statements name, wherever in it they stand."""
    source = _source(module)
    if source is None:
        return frozenset()
    package = module if source.is_package else module.rpartition(".")[0]
    found: set[str] = set()
    for origin, listed in _IMPORT.findall("\n" + source.text.decode()):
        names = re.findall(r"[\w.]+", listed)
        if not origin:  # `import a.b.c` gives access to `a` and `a.b` as well
            found.update(name.rsplit(".", up)[0] for name in names for up in range(name.count(".") + 1))
            continue
        origin = resolve_name(origin, package)
        found.add(origin)
        if (imported := _source(origin)) and imported.is_package:
            found.update(f"{origin}.{name}" for name in names)
    return frozenset(filter(_source, found))


@cache
def _dependencies(module: str) -> frozenset[str]:
    """Find every module whose source can end up in this module's kernels, itself included."""
    found: set[str] = set()
    waiting = {module, _COMPILER}
    while waiting:
        found |= waiting
        waiting = {imported for each in waiting for imported in _imports(each)} - found
    return frozenset(found)


def _digest(parts: Iterable[bytes]) -> str:
    return xxh3_64(b"\0".join(parts)).hexdigest()


@cache
def _key(module: str) -> str:
    """Hash the source that a module's code depends on. For the package itself, that is all of it."""
    if module == _PACKAGE:
        root = Path(__file__).parents[__name__.count(".") - 1]
        files = sorted(root.rglob("*.py"))
        return _digest(part for file in files for part in (bytes(file.relative_to(root)), file.read_bytes()))
    sources = {name: source for name in sorted(_dependencies(module)) if (source := _source(name))}
    return _digest(part for name, source in sources.items() for part in (name.encode(), source.text))


def module_cache(module: str) -> Path:
    """Name the folder for the code that is compiled from a module's present source."""
    return compile_cache() / f"{module}-{_key(module)}"


def index_files() -> Iterator[Path]:
    """List numba's indexes of the code compiled from the present source, and not those of other checkouts."""
    for folder in compile_cache().iterdir():
        if folder == module_cache(folder.name.rpartition("-")[0]):
            yield from folder.rglob("*.nbi")


def _parts(kind: Any) -> Iterator[Any]:
    """Take numba types apart, down to the classes and values that they are made of."""
    if isinstance(kind, tuple | list):
        for each in kind:
            yield from _parts(each)
    else:
        yield kind
        if isinstance(kind, numba.types.Type):
            yield from _parts(kind.key)


def _takes_kernel(signature: Any) -> bool:
    return any(isinstance(part, numba.types.Dispatcher) for part in _parts(signature))


def _foreign_records(signature: Any, module: str) -> list[bytes]:
    """Describe the named tuples in a signature that come from modules which `module` does not import."""
    return [
        f"{part.__module__}.{part.__qualname__}{getattr(part, '_fields', '')}".encode()
        for part in _parts(signature)
        if isinstance(part, type) and part.__module__ not in _dependencies(module)
    ]


def _is_sound(file: str) -> bool:
    """Tell whether a file is there, and ends with the checksum of the rest."""
    try:
        data = Path(file).read_bytes()
    except OSError:
        return False
    return xxh3_64(data[:-_CHECKSUM_BYTES]).digest() == data[-_CHECKSUM_BYTES:]


class _Locator:
    """Tells numba where a kernel's code is kept, by its module's name.

    numba's own go by the source's path, which on a cluster is a new one for each application.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function = function
        self._py_file = file  # which numba reads for its warnings

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(module_cache(self._function.__module__))

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return _key(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


@cache
def _cache_class() -> type | None:
    """Extend numba's private cache classes, or give None if they are not as this module knows them."""
    try:
        from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
        from numba.core.runtime import rtsys

        # These are first called while a job runs, when it is too late to choose another cache.
        expected = {
            FunctionCache.load_overload: ["self", "sig", "target_context"],
            FunctionCache._load_overload: ["self", "sig", "target_context"],
            FunctionCache.save_overload: ["self", "sig", "data"],
            IndexDataCacheFile: ["cache_path", "filename_base", "source_stamp"],
            IndexDataCacheFile.save: ["self", "key", "data"],
            IndexDataCacheFile._load_index: ["self"],
            IndexDataCacheFile._load_data: ["self", "name"],
            IndexDataCacheFile._open_for_write: ["self", "filepath"],
            rtsys.initialize: ["ctx"],
        }
    except (ImportError, AttributeError):
        return None
    if any(list(inspect.signature(each).parameters) != names for each, names in expected.items()):
        return None

    class LocatedByModule(CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    class CheckedFiles(IndexDataCacheFile):
        """The index of one function's code, and a file for each signature. numba ignores the checksums."""

        def __init__(self, folder: str, name: str, stamp: str) -> None:
            super().__init__(folder, name, stamp)
            self._folder = Path(folder)
            self._name = name

        @contextlib.contextmanager
        def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
            content = io.BytesIO()
            yield content
            with super()._open_for_write(filepath) as file:
                file.write(content.getvalue() + xxh3_64(content.getvalue()).digest())

        def _load_index(self) -> Any:
            return super()._load_index() if _is_sound(str(self._folder / f"{self._name}.nbi")) else {}

        def _load_data(self, name: str) -> Any:
            return super()._load_data(name) if _is_sound(str(self._folder / name)) else None

        def save(self, key: Any, data: Any) -> None:
            """Remove the code that a lost index named, since a new one gives its names to other code."""
            if not self._load_index():
                for file in self._folder.glob(f"{glob.escape(self._name)}.*.nbc"):
                    file.unlink(missing_ok=True)
            super().save(key, data)

    class KernelCache(FunctionCache):
        """This cache of one function's code loads faster than numba's, and is safe for several processes."""

        _impl_class = LocatedByModule
        _cache_file: Any

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._module = function.__module__
            self._file_name = self._impl.filename_base
            self._usual_index = CheckedFiles(self.cache_path, self._file_name, _key(self._module))
            self._cache_file = self._usual_index

        def _choose_index(self, signature: Any) -> None:
            """Keep code for records that the folder's name does not cover in an index named by their fields.

            numba knows a record by its class's name, so it would miss two fields that changed places.
            It holds its compiler's lock while it loads or saves, so no other thread sees the choice.
            """
            self._cache_file = self._usual_index
            if records := _foreign_records(signature, self._module):
                name = f"{self._file_name}-{_digest(records)}"
                self._cache_file = CheckedFiles(self.cache_path, name, _key(self._module))

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            """Load code without numba's compiler and SciPy, whose imports take longer than a small job does.

            Machine code needs only the runtime that allocates arrays. Compiling still loads the rest, and so
            does code that calls numpy's `sum` or `searchsorted`, which the kernels of `score` avoid.
            """
            rtsys.initialize(target_context)
            self._choose_index(sig)
            return self._load_overload(sig, target_context)

        def save_overload(self, sig: Any, data: Any) -> None:
            """Save under a lock, or two processes could give one file name to the code for two signatures."""
            if _takes_kernel(sig):  # the other kernel is compiled in, and no later process would match it
                return
            self._choose_index(sig)
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            with contextlib.ExitStack() as stack:
                with contextlib.suppress(OSError):  # some network filesystems have no locks
                    stack.enter_context(locked(Path(self.cache_path, "lock")))
                super().save_overload(sig, data)

    return KernelCache


def _with_kernel_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Make a dispatcher that uses this module's cache, or give None if numba does not take it."""
    cache_class = _cache_class()
    if cache_class is None:
        return None
    dispatcher = numba.njit(**options)(function)
    with contextlib.suppress(AttributeError, TypeError, RuntimeError):
        dispatcher._cache = cache_class(function)  # as `cache=True` does with numba's own class
        if dispatcher.stats.cache_path == str(module_cache(function.__module__)):
            return dispatcher
    return None


def _with_numba_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Make a dispatcher that uses numba's own cache, or give None if that would not notice an edit."""
    folder = module_cache(_PACKAGE)
    with _CONFIG_LOCK, contextlib.suppress(AttributeError, RuntimeError):
        chosen = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = chosen
        if Path(dispatcher.stats.cache_path).is_relative_to(folder):  # it is not for source in a zip file
            return dispatcher
    return None


def cached_njit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Apply `numba.njit`, and keep the code on disk wherever graphgen's source decides what it is.

    A closure can hold anything, and a function from outside graphgen can import anything, so each process
    compiles those anew.
    """
    dispatcher = None
    if _source(function.__module__) and not function.__closure__:
        dispatcher = _with_kernel_cache(function, options) or _with_numba_cache(function, options)
    return dispatcher or numba.njit(**options)(function)
