"""A program that is cut off, and goes on from its savepoints with fewer workers."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.engine.direct.peers import LostWorkerError
from graphgen.engine.direct.savepoints import Savepoints
from graphgen.scoring.job import MethodOutput
from graphgen.scoring.methods import waves
from graphgen.scoring.solver import footprint, replicated
from graphgen.storage.locations import Location
from graphgen.storage.written import recording
from tests.damage import HARMS
from tests.engine.workers import ThreadedWorkers
from tests.scoring.support import Scored, weighted_digraph
from tests.support import InlineEngine, assert_same_tables, make_graph


class CutOff(ThreadedWorkers):
    """Three workers are lost at the stage for which `is_fatal(labels so far)`. Two make the next attempt."""

    def __init__(self, is_fatal):
        super().__init__()
        self._is_fatal = is_fatal
        self.savepoints = self._stage_folder()

    def run_program(self, program, tasks):
        with pytest.raises(LostWorkerError):
            self.attempt(listing_stages(program, self._is_fatal), self.savepoints)
        result, self.labels = self.attempt(listing_stages(program, lambda _: False), self.savepoints, 2)
        return result


def listing_stages(program, is_fatal):
    def listing(engine):
        labels = []
        sound_stage = engine.stage

        def stage(label, *more):
            if label != "saving":
                labels.append(label)
                if is_fatal(labels):
                    engine.once(int)  # so that the leader has finished its savepoint
                    raise LostWorkerError
            return sound_stage(label, *more)

        engine.stage = stage
        return program(engine), labels

    return listing


@pytest.fixture
def saving_always(monkeypatch):
    monkeypatch.setattr(Savepoints, "work_between", staticmethod(lambda seconds: 0))


def nested_loops(folder):
    """Each of 3 outer turns adds up its 4 inner turns in 5 tasks, sends the sums, and writes a file."""

    def program(engine):
        outer = MethodOutput(counts={"steps": 0})
        for turn in engine.turns(3, outer):
            inner = MethodOutput(counts=outer.counts)
            for step in engine.turns(4, inner):

                def add(task, amount=10 * turn + step):
                    before = task.arrays("sum")["x"] if task.has("sum") else 0
                    task.keep("sum", {"x": before + np.array([amount * task.number])})

                inner.mail = engine.stage(f"{turn}.{step}", add, 5, inner.mail).mail
                inner.counts["steps"] += 1

            def send(task, turn=turn):
                task.send("sums", 0, task.arrays("sum"))
                task.broadcast("sums", {"x": np.array([-turn])})
                task.send("none", 0, {"y": np.empty(0, np.int8)})
                (folder / f"{turn}-{task.number}").write_bytes(b"x")

            outer.mail += engine.stage(f"{turn}.end", send, 5, inner.mail).mail

        def receive(task):
            return task.arrays("sums")["x"].tolist(), task.schema("none")

        return engine.stage("end", receive, 2, outer.mail).results, outer.counts

    return program


@pytest.mark.medium
@settings(max_examples=8)
@given(st.integers(1, 16))
def test_nested_loops_go_on_where_they_were(saving_always, tmp_path, fatal):
    program = nested_loops(Location.of(tmp_path))
    with recording() as written:
        expected, labels = InlineEngine().run_program(listing_stages(program, lambda _: False), 5)
    engine = CutOff(lambda labels: len(labels) == fatal)
    with recording() as written_in_two:
        assert engine.run_program(program, 5) == expected
    assert written.items() <= written_in_two.items() and len(written) == 15
    # A loop's last turn is not saved.
    again = {"end": 2, "0.end": 1, "1.end": 1, "2.end": 1}.get(labels[fatal - 1], 0)
    assert engine.labels == labels[fatal - 1 - again :]


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("pattern", ["savepoint.json", "blocks/sums/*"])
def test_a_loop_whose_savepoint_is_damaged_starts_again(saving_always, tmp_path, pattern, harm):
    class Damaging(CutOff):
        def attempt(self, program, savepoints, *workers):
            if workers:
                HARMS[harm](min(Path(savepoints.path).glob(f"loop-0/{pattern}")), 0.9)
            return super().attempt(program, savepoints, *workers)

    program = nested_loops(Location.of(tmp_path))
    engine = Damaging(lambda labels: labels[-1] == "2.1")
    assert engine.run_program(program, 5) == InlineEngine().run_program(program, 5)
    assert "0.end" in engine.labels


def test_a_savepoint_keeps_only_the_blocks_that_it_names_and_writes_each_once(saving_always):
    engine = CutOff(lambda labels: labels[-1] == "end")
    engine.run_program(nested_loops(engine._stage_folder()), 5)
    files = engine.savepoints.file_sizes()
    assert sum(name.startswith("loop-0/turn-0/loop-0/blocks/sum/") for name in files) == 3  # one a worker
    assert sum(name.startswith("loop-0/blocks/sums/") for name in files) == 2 * 3


def test_a_short_run_saves_nothing():
    engine = CutOff(lambda labels: labels[-1] == "end")
    engine.run_program(nested_loops(engine._stage_folder()), 5)
    assert len(engine.labels) == 16 and not engine.savepoints.exists()


SHARDED = {"layout": "partitioned", "shards": 4}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "first", "fatal"),
    [
        (SHARDED | {"method": "exact", "stores": True}, "groups 1 to", "groups 3 to"),
        (SHARDED | {"method": "forward", "walks": 300, "attribute": ["a1"]}, "round 1 of", "round 3 of"),
        (
            SHARDED | {"method": "pivot", "walks": 400, "attribute": ["a1"]},
            "forward: round 1 of",
            "forward: round 2 of",
        ),
        (SHARDED | {"method": "backward", "walks": 2000, "attribute": ["a1"]}, "wave 1 of", "wave 3 of"),
    ],
    ids=["groups", "forward", "pivot", "backward"],
)
def test_scoring_goes_on_to_the_same_rows(saving_always, monkeypatch, tmp_path, options, first, fatal):
    monkeypatch.setattr(footprint, "GROUPS_AT_ONCE", 1)
    monkeypatch.setattr(waves, "wave_capacity", lambda *_: 1000)
    source = weighted_digraph() if options["method"] == "exact" else nx.karate_club_graph()
    graph = make_graph(tmp_path, source, {f"a{at}": range(at % 3, 30, 2 + at % 5) for at in range(40)})
    options = options | {"threshold": 0.3, "restart": 0.5}
    engine = CutOff(lambda labels: fatal in labels[-1])
    found, expected = Scored(graph, engine, **options), Scored(graph, InlineEngine(slots=3), **options)
    assert any(fatal in label for label in engine.labels)
    assert not any(first in label for label in engine.labels)
    assert_same_tables(found.folder, expected.folder)
    assert found.attributes == expected.attributes
    if found.store:
        assert (found.store.files, found.store.signals) == (expected.store.files, expected.store.signals)
    else:
        assert found.manifest["counts"] == expected.manifest["counts"]


@pytest.mark.slow
def test_the_replicated_solver_goes_on_with_its_next_groups(saving_always, monkeypatch, tmp_path):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {f"a{at}": [at % 34, at % 5] for at in range(120)})
    expected = Scored(graph, method="exact", threshold=0.1)
    monkeypatch.setattr(replicated, "_TURN_ENTRIES", 1)
    engine = CutOff(lambda labels: labels.count("solving") == 3)
    found = Scored(graph, engine, method="exact", threshold=0.1)
    assert engine.labels.count("solving") == 1
    assert_same_tables(found.folder, expected.folder)
    assert found.manifest["counts"] == expected.manifest["counts"]
