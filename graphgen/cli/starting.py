"""Savings at start-up that only a process of graphgen's own may make. Starting is most of a small job."""

from __future__ import annotations

import gc
import sys


def collect_garbage_rarely() -> None:
    """Libraries make many objects as they load, and no garbage. By default Python looks every 700."""
    gc.set_threshold(100_000)


def keep_pandas_unloaded() -> None:
    """Arrow imports pandas when it first makes an array, only to see whether it was given a Series.

    So it makes that array while pandas is hidden. Whatever asks for pandas later still gets it.
    """
    if "pandas" in sys.modules:
        return
    import pyarrow as pa

    hider = _PandasHider()
    sys.meta_path.insert(0, hider)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hider)


class _PandasHider:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)
