"""The memory limit, on mock trees of control groups."""

import os

import pytest

from gaptooth.support.limits import available_memory
from support import write

V1, V2 = "memory.limit_in_bytes", "memory.max"
TREES = {
    "v2 under Slurm": (
        "0::/slurm/job/step/task",
        [("/", "cgroup2 cgroup2 rw")],
        {f"0/slurm/{V2}": 9000, f"0/slurm/job/{V2}": 5000, f"0/slurm/job/step/{V2}": "max"}
        | {f"0/slurm/job/step/task/{V2}": 7000, f"0/slurm/other/{V2}": 1000},
    ),
    "v1 under Slurm, beside v2": (
        "5:cpu:/other\n4:blkio,memory:/job/step\n0::/",
        [("/", "cgroup2 none rw"), ("/", "cgroup cgroup rw,blkio,memory")],
        {f"1/job/{V1}": 5000, f"1/job/step/{V1}": 2**63 - 4096, f"1/other/{V1}": 1000},
    ),
    "v1 in a container": (
        "4:memory:/docker/a:b/inner",
        [("/docker/other", "cgroup cgroup rw,memory"), ("/docker/a:b", "cgroup cgroup rw,memory")],
        {f"0/{V1}": 1000, f"1/{V1}": 8000, f"1/inner/{V1}": 5000},
    ),
    "v2 in a container": ("0::/", [("/", "cgroup2 cgroup rw")], {f"0/{V2}": 5000}),
}


@pytest.mark.parametrize("name", TREES)
def test_the_least_limit_above_the_process_holds(tmp_path, name):
    groups, mounts, limits = TREES[name]
    write(tmp_path / "cgroup", groups + "\n")
    lines = [
        f"3{k} 23 0:29 {top} {tmp_path}/mock\\040fs/{k} rw shared:9 - {source}\n"
        for k, (top, source) in enumerate(mounts)
    ]
    write(tmp_path / "mountinfo", "23 1 8:1 / / rw - ext4 disk rw\n" + "".join(lines))
    for file, limit in limits.items():
        write(tmp_path / "mock fs" / file, f"{limit}\n")
    assert available_memory(tmp_path) == 5000


def test_without_control_groups_the_machine_is_the_limit(tmp_path):
    assert available_memory(tmp_path) == os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
