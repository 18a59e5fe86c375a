"""Manifests go from JSON to records and back without a change."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import pytest

from graphgen.errors import InputError
from graphgen.json_text import json_pieces
from graphgen.manifests.graph import GraphManifest
from graphgen.manifests.score import ScoreManifest
from graphgen.storage.folders import parse_manifest, read_manifest, read_manifest_as
from graphgen.storage.locations import Location

RELEASED = Path(__file__).parent / "released"
SCORES = Location.of(RELEASED / "first/stored/scores")


def saved_scores():
    return (SCORES / "manifest.json").read_json()


def rewritten(manifest):
    return json.loads("".join(json_pieces(manifest)))


def open_every_record(value):
    for key in value.json_items().keys() - set(value.other_keys or ()):
        inner = getattr(value, key)
        for each in inner if hasattr(inner, "__getitem__") else [inner]:
            if hasattr(each, "json_items"):
                open_every_record(each)


def test_every_released_manifest_comes_back_whole():
    files = sorted(RELEASED.rglob("manifest.json"))
    assert files
    for file in files:
        manifest = read_manifest(Location.of(file.parent))
        assert manifest.other_keys is None, file
        open_every_record(manifest)
        assert manifest.to_json() == rewritten(manifest) == json.loads(file.read_text()), file
        assert next(iter(manifest.to_json())) == "format"
        assert copy.deepcopy(manifest) == manifest


def test_unknown_keys_and_nulls_survive_a_change():
    saved = saved_scores() | {"later": [1], "changes": None}
    saved["attributes"][0]["top"][0]["later"] = None
    manifest = ScoreManifest.from_json(saved)
    assert manifest.attributes[0].top[0].other_keys == {"later": None}
    assert rewritten(replace(manifest, shards=7)) == saved | {"shards": 7}


def test_an_unknown_kind_is_kept_whole():
    saved = saved_scores() | {"kind": "later"}
    assert parse_manifest(SCORES, saved).to_json() == saved


def test_the_first_release_had_one_measure():
    assert read_manifest_as(SCORES, ScoreManifest).measure == "iceberg"


def test_many_records_are_written_in_pieces():
    manifest = read_manifest_as(SCORES, ScoreManifest)
    long = replace(manifest, attributes=[manifest.attributes[0]] * 1001)
    assert max(piece.count('"histogram"') for piece in json_pieces(long)) == 1000
    assert rewritten(long) == long.to_json()


def test_another_kind_or_a_missing_key_is_refused():
    with pytest.raises(InputError, match=r"is a score folder\. Name a graph folder"):
        read_manifest_as(SCORES, GraphManifest)
    saved = saved_scores()
    del saved["counts"]
    with pytest.raises(InputError, match=r"manifest\.json is damaged .*counts"):
        parse_manifest(SCORES, saved)
