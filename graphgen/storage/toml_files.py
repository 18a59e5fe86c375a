"""Users' TOML files, of pipelines and studies."""

from __future__ import annotations

import tomllib
from typing import Any

from graphgen.errors import InputError
from graphgen.storage.locations import Location

_MAX_BYTES = 1 << 20


def read_toml(file: Location, kind: str, example: str) -> dict[str, Any]:
    """The file's tables. `kind` says in errors what it should describe, and `example` names such a file."""
    info = file.info()
    if not info.is_file:
        raise InputError(f"{file} is not a file. Name a {kind}'s TOML file, such as {example}.")
    if info.size > _MAX_BYTES:
        raise InputError(f"{file} is larger than 1 MiB, so it is not a {kind} file. Name the TOML file.")
    data = file.read_bytes()
    try:
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}. Mend that line.") from None
