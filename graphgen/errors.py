"""Errors that are shown to the user as one message, with the cause and the fix."""

from __future__ import annotations

import difflib
import errno
from collections.abc import Iterable


class GraphgenError(Exception):
    """The environment stopped the run: no Java, a full disk, damaged data. Exit code 1."""

    exit_code = 1


class InputError(GraphgenError, ValueError):
    """The input or the arguments are wrong. Exit code 2."""

    exit_code = 2


def set_off(text: object) -> str:
    """A user's name or id for a message: in quotes if it could be taken for a flag."""
    return f'"{text}"' if "--" in str(text) else str(text)


def suggest(name: str, known: Iterable[str], noun: str = "choices") -> str:
    """A sentence that points from an unknown `name` to the nearest of `known`, or lists them."""
    names = list(known)
    by_lower = {each.lower(): each for each in names}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f'Did you mean "{by_lower[close[0]]}"?'
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return f"The {noun} are: {', '.join(map(set_off, names[:12])) or 'none'}{more}."


def explain_os_error(error: OSError) -> GraphgenError | None:
    """The message for a failure that a retry will not mend."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return GraphgenError(
            f"the disk is full ({error}). Free some space or choose another OUT, since scratch data lies "
            "beside it. GRAPHGEN_CACHE_DIR moves the host cache."
        )
    if error.errno in (errno.EACCES, errno.EROFS):
        return GraphgenError(f"{error}. Give this user access, or choose another folder.")
    return None
