"""Three workers with addresses and temporary folders of their own, in network namespaces."""

import os
import shutil

import pytest

from tests.cluster.direct_cases import IMPATIENT, SWEEPS, Cases
from tests.cluster.namespaces import WORKERS, separate_machines

pytestmark = pytest.mark.xdist_group("namespaces")

WALKS = {"method": "backward", "walks": 200, "threshold": 0.2, "layout": "partitioned", "shards": 5}


@pytest.fixture(scope="module")
def cases(graph, tmp_path_factory):
    if os.geteuid() or not shutil.which("ip"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("network namespaces need root and iproute2")
    cases = {
        "sweeps": {"options": SWEEPS | {"leads": 5}},
        "walks": {"options": WALKS},
        "cut link": {"fault": "cut link", "settings": IMPATIENT},  # the last, since the link stays cut
    }
    with separate_machines(tmp_path_factory.mktemp("machines")) as submit:
        return Cases(submit, graph, tmp_path_factory.mktemp("separate"), cases)


@pytest.mark.parametrize("name", ["sweeps", "walks"])
def test_the_rows_are_the_laptops(cases, name):
    [addresses] = cases.with_right_rows(name)["attempts"]
    assert sorted(each.rpartition(":")[0] for each in addresses) == WORKERS


def test_a_cut_link_gets_one_message(cases):
    found = cases.with_one_message("cut link")
    assert found["strikes"] == 1
    assert "workers were lost on every try" in found["said"] and "reach each other" in found["said"]
