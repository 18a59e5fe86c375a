"""The settings that the user gave Hadoop or Spark for reaching storage, which graphgen then uses too.

They are read when a run first touches remote storage, and they hold for the whole process. They include
secrets, so they go to tasks and to storage clients, and nowhere else.
"""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

from graphgen.errors import InputError

Settings = Mapping[str, str]

# The keys that matter, as a pattern that Python and Java read alike.
KEYS = (
    r"^(fs\.(defaultFS|s3a\..+|permissions\..+)|dfs\..+|hadoop\.(security\.authentication|rpc\.protection))$"
)
_SECRET = re.compile(r"(key|secret|token|password)$")
_VARIABLE = re.compile(r"\$\{(env\.)?([^}:$ ]+)(?::-([^}]*))?\}")

_lock = threading.RLock()
_ask_spark: Callable[[], Settings] = dict
_settings: Settings | None = None
_needed = False  # whether this process has touched remote storage


def ask_next_time(ask_spark: Callable[[], Settings]) -> None:
    """Forget the settings. The next ones are those of Hadoop's files, with Spark's over them."""
    global _ask_spark, _settings
    with _lock:
        _ask_spark = ask_spark
        _settings = None


def stop_asking() -> None:
    """Keep the settings that are known, as the session that they came from ends."""
    global _ask_spark
    _ask_spark = dict


def current() -> Settings:
    """The settings of this process, which are read on the first call."""
    global _settings, _needed
    with _lock:
        _needed = True
        if _settings is None:
            _settings = {**_from_files(), **_ask_spark()}
        return _settings


def for_tasks() -> Settings | None:
    """The settings to send with a task, or None unless the driver has needed them itself."""
    return current() if _needed else None


def adopt(settings: Settings | None) -> None:
    """Use the driver's settings in a task's process."""
    global _settings
    _settings = settings


def without_secrets(text: str) -> str:
    """Another library's message, made safe to show."""
    for key, value in (_settings or {}).items():
        if value and _SECRET.search(key):
            text = text.replace(value, "***")
    return text


def _from_files() -> dict[str, str]:
    """The settings in Hadoop's site files, with their variables filled in."""
    home = os.environ.get("HADOOP_HOME")
    folder = os.environ.get("HADOOP_CONF_DIR") or os.environ.get("YARN_CONF_DIR")
    folder = folder or (home and os.path.join(home, "etc", "hadoop"))
    if not folder:
        return {}
    found = _read_site(Path(folder, "core-site.xml")) | _read_site(Path(folder, "hdfs-site.xml"))

    def filled(variable: re.Match[str]) -> str:
        known = os.environ if variable[1] else found
        return known.get(variable[2]) or (variable[0] if variable[3] is None else variable[3])

    return {key: _VARIABLE.sub(filled, value) for key, value in found.items() if re.match(KEYS, key)}


def _read_site(file: Path) -> dict[str, str]:
    from defusedxml import ElementTree

    try:
        properties = ElementTree.parse(file).iter("property")
    except FileNotFoundError:
        return {}
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{file} is not readable XML ({error}). Mend it, or unset HADOOP_CONF_DIR."
        ) from None
    return {each.findtext("name", "").strip(): each.findtext("value", "").strip() for each in properties}
