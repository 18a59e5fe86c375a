"""How inputs are written, and how results are put on record. Both `write_data.py` and the tests use this."""

import hashlib
import json
import re
from pathlib import Path

import pyarrow.parquet as pq

PLACE = "/srv/example"  # stands for the folder that a release ran in

# The keys whose values hang on the clock, the libraries or the length of a path.
_PASSING = {"created", "versions", "timings", "seconds", "state_bytes"}
_ATTEMPT = re.compile(r"(?<=-[0-9a-f]{24})-[0-9a-f]{8}")


def write_csv(path, header, rows):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in [[header], *rows]), "utf-8")


def write_toml(path, **sections):
    lines = []
    for name, options in sections.items():
        own = {key: value for key, value in options.items() if key != "relations"}
        relations = [("[[input.relations]]", each) for each in options.get("relations", [])]
        for heading, values in [(f"[{name}]", own), *relations]:
            lines += [heading, *(f"{key} = {json.dumps(value)}" for key, value in values.items()), ""]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("\n".join(lines))


def as_flags(options):
    return [
        "--" + name.replace("_", "-") + ("" if value is True else f"={value}")
        for name, given in options.items()
        for value in (given if isinstance(given, list) else [given])
    ]


def tables(folder):
    return sorted(each.name for each in folder.iterdir() if any(each.glob("*.parquet")))


def columns(table):
    return {field.name: str(field.type) for field in pq.read_table(table).schema}


def digest(table, names):
    """The number of rows, and a hash of these columns that depends on no order of rows."""
    listed = pq.read_table(table, columns=names).to_pylist()
    rows = sorted(json.dumps(row, sort_keys=True, default=str) for row in listed)
    return f"{len(rows)} rows, {hashlib.sha256(''.join(rows).encode()).hexdigest()[:16]}"


def describe(folder):
    """The columns and a digest of each table in a folder."""
    found = {name: columns(folder / name) for name in tables(folder)}
    return {
        name: {"columns": types, "digest": digest(folder / name, list(types))}
        for name, types in found.items()
    }


def keys(value, path=""):
    """The path of every key in a JSON value. The items of a list share a path."""
    if isinstance(value, list):
        return {key for each in value for key in keys(each, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    found = {f"{path}.{name}" for name in value}
    # The phases and the libraries of a run are its own affair.
    inner = {name: each for name, each in value.items() if name not in ("timings", "versions")}
    return found.union(*(keys(each, f"{path}.{name}") for name, each in inner.items()))


def lasting(value):
    """A JSON value as it would be at any time and in any folder. Of what passes, only the key is left."""
    if isinstance(value, dict):
        return {lasting(key): "..." if key in _PASSING else lasting(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [lasting(each) for each in value]
    if isinstance(value, str):
        return _ATTEMPT.sub("", value.replace(str(Path.cwd()), PLACE))
    if isinstance(value, float):
        return float(f"{value:.7g}") if value == value else "nan"
    return value if value is None or isinstance(value, int) else str(value)


def contents(folder):
    """A folder's manifest, and its tables by column. Rows are in the order of their cells but the floats."""
    found = {"manifest": json.loads(Path(folder, "manifest.json").read_text())}
    for name in tables(Path(folder)):
        table = pq.read_table(Path(folder, name))
        rows = sorted(table.to_pylist(), key=_order)
        found[name] = {
            field.name: {str(field.type): [row[field.name] for row in rows]} for field in table.schema
        }
    return found


def _order(row):
    cells = [each for name, each in row.items() if name not in _PASSING]
    floats = [each for each in cells if isinstance(each, float)]
    return str([each for each in cells if not isinstance(each, float)]), floats
