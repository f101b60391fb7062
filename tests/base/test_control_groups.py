"""The lowest limit among a control group and its ancestors holds."""

import math

import pytest

from lstkern._base import limits, memory, threads

VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/job/step\n",
    "sys/fs/cgroup/jobs/cpu.max": "400000 100000\n",
    "sys/fs/cgroup/jobs/memory.max": "2000000\n",
    "sys/fs/cgroup/jobs/job/cpu.max": "50000 100000\n",
    "sys/fs/cgroup/jobs/job/memory.max": "3000000\n",
    "sys/fs/cgroup/jobs/job/step/cpu.max": "max 100000\n",
    "sys/fs/cgroup/jobs/job/step/memory.max": "max\n",
    "sys/fs/cgroup/jobs/other/memory.max": "1\n",
}
# A container sees its own group at the top of each mount.
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/abc/job/step\n3:cpu,cpuacct:/docker/abc/job\n0::/\n",
    "proc/self/mountinfo": (
        "33 32 0:30 /docker/abc /groups/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n"
        "36 32 0:33 /docker/abc /groups/memory rw - cgroup cgroup rw,memory\n"
    ),
    "groups/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    "groups/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "groups/cpu,cpuacct/job/cpu.cfs_quota_us": "-1\n",
    "groups/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
    "groups/memory/job/memory.limit_in_bytes": "2000000\n",
    "groups/memory/job/step/memory.limit_in_bytes": "9223372036854771712\n",
}
WITHOUT_PROC = {"sys/fs/cgroup/cpu.max": "50000 100000", "sys/fs/cgroup/memory.max": "2000000"}
GARBLED = {
    "proc/self/cgroup": "?\n",
    "proc/self/mountinfo": " - \n",
    "sys/fs/cgroup/cpu.max": "1 0",
}


@pytest.fixture
def host(tmp_path, monkeypatch):
    def build(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(limits, "_ROOT", tmp_path)

    return build


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, WITHOUT_PROC])
def test_limits_on_ancestors(host, files):
    host(files)
    assert limits.cpu_quota() == 0.5
    assert threads._core_quota.__wrapped__() == 1
    assert memory.memory_limit.__wrapped__() == 2e6


@pytest.mark.parametrize("files", [{}, GARBLED])
def test_no_limits(host, files):
    host(files)
    assert (limits.cpu_quota(), limits.memory_quota()) == (math.inf, math.inf)
