"""The direct exchange on standalone Spark: its rows, its faults, and when the shuffle takes its place.

A case that hung would fail all of its application's tests, which `servers.run` gives 400 s.
"""

import pytest

from tests.cluster.direct_cases import IMPATIENT, SWEEPS, TIMEOUT, Cases
from tests.cluster.servers import settings

pytestmark = pytest.mark.xdist_group("standalone")

SHARDS = {"layout": "partitioned", "shards": 3, "restart": 0.5, "threshold": 0.2}
METHODS = {
    "exact": SHARDS | {"method": "exact", "leads": 5},
    "pagerank": {"layout": "partitioned", "shards": 3, "measure": "pagerank", "top": 20},
    "learned": {"layout": "partitioned", "shards": 3, "measure": "learned", "top": 20, "leads": 5},
    "p-values": SHARDS | {"p_values": 20},
    **{name: SHARDS | {"method": name, "walks": 100} for name in ("forward", "backward", "pivot", "hybrid")},
}
BRIEF = SWEEPS | {"restart": 0.9, "epsilon": 0.01, "shards": 2}  # for the shuffle
ONLY_DIRECT = {"spark.graphgen.exchange": "direct"}


@pytest.fixture(scope="module")
def sound(submit, graph, tmp_path_factory):
    """Its settings promise eight cores, and the cluster has two."""
    cases = {name: {"options": options} for name, options in METHODS.items()}
    cases["intruder"] = {"fault": "intruder"}
    return Cases(submit, graph, tmp_path_factory.mktemp("sound"), cases, *settings({"spark.cores.max": 8}))


@pytest.fixture(scope="module")
def faulty(submit, graph, tmp_path_factory):
    cases = {
        "warm-up": {},
        "killed worker": {"fault": "killed worker"},
        "frozen worker": {"fault": "frozen worker", "settings": IMPATIENT},
        "frozen leader": {"fault": "frozen worker", "victim": 0, "settings": IMPATIENT},
        "frozen alone": {
            "fault": "frozen worker",
            "victim": 0,
            "settings": IMPATIENT,
            "options": SWEEPS | {"shards": 1},
        },
        "always killed": {"fault": "killed worker", "always": True},
        "killed in three rounds": {
            "fault": "killed worker",
            "in_turn": ["round 2 of", "round 3 of", "round 4 of"],
            "options": METHODS["forward"],
        },
        "killed executor": {"fault": "killed executor"},
        "busy slot": {"fault": "busy slot", "settings": IMPATIENT, "options": BRIEF},
        "busy slot, only direct": {"fault": "busy slot", "settings": IMPATIENT | ONLY_DIRECT},
    }
    return Cases(submit, graph, tmp_path_factory.mktemp("faulty"), cases)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_the_laptops_rows_on_the_executors_that_are_there(sound, name):
    [addresses] = sound.with_right_rows(name)["attempts"]
    assert sorted(each.rpartition(":")[0] for each in addresses) == ["127.0.0.1", "127.0.0.2"]


def test_a_request_without_the_secret_is_refused_in_mid_solve(sound):
    found = sound.with_right_rows("intruder")
    assert (found["strikes"], len(found["attempts"])) == (1, 1)


@pytest.mark.parametrize(
    "name", ["killed worker", "killed executor", "frozen worker", "frozen leader", "frozen alone"]
)
def test_the_program_starts_again_without_a_lost_worker(faulty, name):
    found = faulty.with_right_rows(name)
    assert found["strikes"] == 1 and "so all start again" in found["said"]


def test_a_worker_that_dies_on_every_try_gets_one_message(faulty):
    found = faulty.with_one_message("always killed")
    assert found["strikes"] == 3 and "process died" in found["said"]


def test_a_run_that_gets_further_on_each_try_goes_on_from_its_savepoints(faulty):
    found = faulty.with_right_rows("killed in three rounds")
    assert found["strikes"] == found["said"].count("from the last savepoint") == 3
    assert sum("round 1 of" in label for label in found["turns"]) == 1


def test_without_free_slots_the_shuffle_takes_over(faulty):
    found = faulty.with_right_rows("busy slot", "shuffle")
    assert f"2 tasks did not start together and meet within {TIMEOUT} s" in found["said"]
    assert "did not start together" in faulty.with_one_message("busy slot, only direct")["said"]


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        (
            {
                "spark.dynamicAllocation.enabled": "true",
                "spark.dynamicAllocation.shuffleTracking.enabled": "true",
            },
            "set spark.dynamicAllocation.enabled=false",
        ),
        ({"spark.io.encryption.enabled": "true"}, "spark.io.encryption.enabled asks for encryption"),
    ],
    ids=["dynamic allocation", "encryption"],
)
def test_a_setting_that_rules_the_direct_exchange_out_is_named(submit, graph, tmp_path, given, advice):
    cases = {"auto": {"options": BRIEF}, "direct": {"settings": ONLY_DIRECT}}
    ran = Cases(submit, graph, tmp_path, cases, *settings(given | {"spark.executor.cores": 1}))
    assert advice in ran.with_right_rows("auto", "shuffle")["said"]
    assert advice in ran.with_one_message("direct")["said"]
