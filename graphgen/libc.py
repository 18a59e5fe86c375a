"""The functions of the C library that only some systems have."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable


def c_function(name: str) -> Callable[..., int] | None:
    """Find a function of the C library, or give None where this system lacks it."""
    return None if os.name == "nt" else getattr(ctypes.CDLL(None), name, None)
