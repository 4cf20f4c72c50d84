"""Control groups as SLURM and Docker lay them out."""

import sys

import psutil
import pytest

from napari_phebie import Settings, load_scan
from napari_phebie.backends.memory import describe_memory
from napari_phebie.machine import resources

LAYOUTS = {
    "v2, a job above its task": (
        "0::/slurm/job_7/step_0\n",
        {
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_7/memory.max": "9000000",
            "slurm/job_7/memory.current": "5000000",
            "slurm/job_7/memory.stat": "anon 2000000\nactive_file 1000000\ninactive_file 2000000",
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/cpu.max": "3200000 100000",
        },
    ),
    "v1, a container that sees only its own group": (
        "5:memory:/docker/ab\n4:cpu,cpuacct:/docker/ab\n1:name=systemd:/docker/ab\n",
        {
            "memory/memory.limit_in_bytes": "9000000",
            "memory/memory.usage_in_bytes": "5000000",
            "memory/memory.stat": "active_file 0\ntotal_active_file 0\ntotal_inactive_file 3000000",
            "cpu,cpuacct/cpu.cfs_quota_us": "300000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Has 64 cores, and returns a function that lays out its control groups."""
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(resources, "_MOUNT", tmp_path)

    def lay_out(memberships, files):
        for name, text in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return lay_out


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_run_is_planned_for_the_job_and_not_the_node(node, layout, scan_file):
    scan = load_scan(scan_file)
    node(*LAYOUTS[layout])
    assert (resources.thread_count(Settings()), resources.free_bytes()) == (3, 7e6)
    assert "may use 6 MB" in describe_memory(scan, Settings())
    assert resources.thread_count(Settings(threads=8)) == 8


def test_no_limits(node):
    assert resources.thread_count(Settings()) == 16
    node("4:cpu:/\n", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"})
    assert resources.thread_count(Settings()) == 16
    assert resources.free_bytes() > 1e8


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems do not enforce it.")
def test_a_limit_on_the_address_space_bounds_the_free_memory():
    process = psutil.Process()
    before, room = process.rlimit(psutil.RLIMIT_AS), 2**30
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + room, before[1]))
    try:
        free = resources.free_bytes()
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
    assert room / 5 < free < room
