"""Errors that are shown to the user as one message, with the cause and the fix."""

from __future__ import annotations

import difflib
import errno
import re
from collections.abc import Iterable

from graphgen.messages import OUT, Reported


class GraphgenError(Reported):
    """The environment stopped the run: no Java, a full disk, damaged data. Exit code 1."""

    exit_code = 1


class InputError(GraphgenError, ValueError):
    """The input or the arguments are wrong. Exit code 2."""

    exit_code = 2


class DamageError(GraphgenError):
    """A file that graphgen wrote is no longer what it wrote."""


class MissingInputError(InputError):
    """An input is not there, or not yet."""


def around(text: str, at: int) -> str:
    """The part of an expression that a message shows for a mistake at this position."""
    return ("..." if at > 40 else "") + text[max(at - 40, 0) : at + 20] + ("..." if text[at + 20 :] else "")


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


_S3_SIGNS = {
    r"ACCESS_DENIED|AccessDenied|INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH|ExpiredToken|\b403 Forbidden"
    r"|HTTP status 403": (
        "S3 refused access ({}). Give the driver and the executors credentials that may list the bucket, "
        "and get, put and delete objects in it: fs.s3a.access.key and fs.s3a.secret.key, the AWS variables, "
        "or a role."
    ),
    r"NO_SUCH_BUCKET|NoSuchBucket": "there is no such bucket ({}). Check its name, and fs.s3a.endpoint.",
}
_UNREACHABLE = r"NETWORK_CONNECTION|HDFS: .*Connection refused"
_BUSY = r"SLOW_DOWN|SlowDown|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|(status|code:) (429|5\d\d)\b"


def explain_os_error(error: OSError) -> GraphgenError | None:
    """Give the error to show for a failure that a retry will not mend, or None for any other."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return GraphgenError(
            f"the disk is full ({error}).",
            fix=(
                "Free some space or choose another ",
                OUT,
                ", since scratch data lies beside it. GRAPHGEN_CACHE_DIR moves the host cache.",
            ),
        )
    if error.errno in (errno.EACCES, errno.EROFS):
        return GraphgenError(f"{error}. Give this user access, or choose another folder.")
    for sign, message in _S3_SIGNS.items():
        if re.search(sign, str(error)):
            return GraphgenError(message.format(str(error).strip().rstrip(".")))
    return None


def explain_last_os_error(error: OSError) -> GraphgenError | None:
    """Give the error to show for a failure that has ended the run, such as storage that does not answer."""
    if is_unreachable(error):
        return GraphgenError(
            f"the storage does not answer ({error}). Check the address in the path, fs.s3a.endpoint or "
            "fs.defaultFS, and that this machine reaches it."
        )
    if re.search(_BUSY, str(error)):
        return GraphgenError(
            f"the storage has been too busy or out of order for minutes ({str(error).strip().rstrip('.')}).",
            fix="Run again later, or with fewer tasks at once.",
        )
    return explain_os_error(error)


def is_unreachable(error: BaseException) -> bool:
    """Whether a request to the storage got no answer at all."""
    return re.search(_UNREACHABLE, str(error)) is not None


def is_storage_error(error: BaseException) -> bool:
    """Whether reading failed for the storage's sake, which says nothing about the file's content."""
    return isinstance(error, OSError) and (error.errno is not None or "AWS Error" in str(error))
