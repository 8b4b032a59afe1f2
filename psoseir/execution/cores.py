"""How many cores this job may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def available_cores() -> int:
    """The least of the CPU affinity, the cgroup's quota and Slurm's allocation on this node."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = cgroup_quotas(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return min([affinity, *quotas, *_slurm_allocation()])


def cgroup_quotas(membership: Path, mount: Path) -> Iterator[int]:
    """The quota, in cores rounded up, of each control group that this process is in or under."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        # Version 1 names its controllers and version 2 doesn't. No quota is "-1" and "max".
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        # The kernel may list "cpuacct,cpu" for a folder that is called "cpu,cpuacct", or only "cpu".
        folders = [mount / each for each in (controllers, "cpu,cpuacct", "cpu")]
        folder = next(filter(os.path.isdir, folders), mount)
        for ancestor in [group, *group.parents]:
            with suppress(OSError, ValueError):
                text = " ".join((folder / ancestor / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _slurm_allocation() -> list[int]:
    for name in ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"]:
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return [int(value)]
    return []
