import os

import pytest

from graphgen.engine import cgroups, resources

NO_LIMIT = 9223372036854771712  # as version 1 shows it


def machine(root, groups, mounts, files):
    """Lay out `proc` and `sys`. A mount is (the group at its top, its folder, its version, its options)."""
    lines = [
        f"{30 + at} 25 0:{at} {top} /sys/fs/cgroup{folder} rw,relatime shared:{at} - {kind} {kind} {options}"
        for at, (top, folder, kind, options) in enumerate(mounts)
    ]
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    texts["proc/self/cgroup"] = "\n".join(groups)
    texts["proc/self/mountinfo"] = "\n".join(["25 1 8:1 / / rw - ext4 /dev/sda1 rw", *lines])
    for name, text in texts.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return cgroups.cpu_limit(root), cgroups.memory_limit(root)


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100000}


VERSION_2 = [("/", "", "cgroup2", "rw,nsdelegate")]


@pytest.mark.parametrize("group", ["/", "/../elsewhere", "/not/shown"])
def test_a_container_of_version_2(tmp_path, group):
    files = {"cpu.max": "150000 100000", "memory.max": 1 << 30, "../elsewhere/memory.max": 5}
    assert machine(tmp_path, [f"0::{group}"], VERSION_2, files) == (1.5, 1 << 30)


def test_the_least_limit_on_the_way_up_counts_and_no_other_group_does(tmp_path):
    files = {
        **{"pods/cpu.max": "800000 100000", "pods/memory.max": 3000, "pods/b/memory.max": 5},
        **{"pods/a:1/cpu.max": "100000 50000", "pods/a:1/memory.max": "max", "pods/b/cpu.max": "1 100"},
        **{"pods/a:1/job/cpu.max": "max 100000", "pods/a:1/job/memory.max": 4000},
    }
    assert machine(tmp_path, ["0::/pods/a:1/job"], VERSION_2, files) == (2, 3000)


def test_version_1_has_a_group_for_each_controller_beside_an_empty_version_2(tmp_path):
    groups = ["5:cpuset:/other", "4:memory:/yarn/task", "3:cpu,cpuacct:/slurm/job", "0::/"]
    mounts = [
        ("/", "/cpuset", "cgroup", "rw,cpuset"),
        ("/", "/memory", "cgroup", "rw,memory"),
        ("/", "/cpu,cpuacct", "cgroup", "rw,cpu,cpuacct"),
        ("/", "/unified", "cgroup2", "rw"),
    ]
    files = {"memory/yarn/task/memory.limit_in_bytes": NO_LIMIT, "memory/yarn/memory.limit_in_bytes": 7000}
    files |= quota("cpu,cpuacct/slurm/job", -1) | quota("cpu,cpuacct/slurm", 50000) | quota("cpuset", 1)
    assert machine(tmp_path, groups, mounts, files) == (0.5, 7000)


def test_a_mount_of_version_1_may_begin_at_the_containers_group(tmp_path):
    groups = [r"4:memory:/docker/a\x2db/inner", r"3:cpu:/docker/a\x2db"]
    mounts = [(r"/docker/a\134x2db", f"/{name}", "cgroup", f"rw,{name}") for name in ("cpu", "memory")]
    files = {"memory/memory.limit_in_bytes": 900, "memory/inner/memory.limit_in_bytes": 800}
    assert machine(tmp_path, groups, mounts, files | quota("cpu", 300000)) == (3, 800)


def test_missing_or_unreadable_files_set_no_limit(tmp_path):
    assert (cgroups.cpu_limit(tmp_path), cgroups.memory_limit(tmp_path)) == (None, None)
    assert machine(tmp_path, ["?"], VERSION_2, {"cpu.max": "5 0", "memory.max": ""}) == (None, None)


@pytest.mark.parametrize(("limit", "cores"), [(None, 8), (0.2, 1), (1.5, 2), (3.0, 3), (64.0, 8)])
def test_the_plan_keeps_to_the_limits(monkeypatch, limit, cores):
    monkeypatch.delenv(resources.MEMORY_VARIABLE, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(cgroups, "cpu_limit", lambda: limit)
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 10**9)
    planned = resources.machine_resources()
    assert (planned.slots, planned.memory) == (cores, 6 * 10**8)
