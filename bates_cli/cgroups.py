"""The CPU quotas of Linux's control groups, which containers and batch schedulers set."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNTS = Path("/sys/fs/cgroup")
# Version 2 is mounted at the top, or in "unified" beside version 1, whose name varies with the distribution.
_V2_FOLDERS = ("", "unified")
_V1_FOLDERS = ("cpu", "cpu,cpuacct", "cpuacct,cpu")


def cpu_quotas(membership: Path = _MEMBERSHIP, mounts: Path = _MOUNTS) -> Iterator[int]:
    """Each quota that binds this process, rounded up to whole CPUs."""
    groups = _groups(membership)
    versions = [
        (_V2_FOLDERS, groups.get("", "/"), ["cpu.max"]),
        (_V1_FOLDERS, groups.get("cpu", "/"), ["cpu.cfs_quota_us", "cpu.cfs_period_us"]),
    ]
    for folders, group, names in versions:
        for folder in folders:
            for level in _lineage(group):
                if cpus := _quota([mounts / folder / level / name for name in names]):
                    yield cpus


def _groups(membership: Path) -> dict[str, str]:
    """The process's group under each controller. Version 2 has one group, whose controller is ""."""
    try:
        lines = os.fsdecode(membership.read_bytes()).splitlines()
    except OSError:
        return {}
    entries = (line.split(":", 2) for line in lines if line.count(":") >= 2)
    return {name: group for _, controllers, group in entries for name in controllers.split(",")}


def _lineage(group: str) -> list[PurePosixPath]:
    """A group and those above it, whose quotas bind it too. A container may see its own at the top."""
    path = PurePosixPath(group.lstrip("/"))
    outside_namespace = ".." in path.parts
    return [] if outside_namespace else [path, *path.parents]


def _quota(files: list[Path]) -> int | None:
    """The files hold a quota and then its period. No limit is "max" in version 2, and -1 in version 1."""
    try:
        quota, period = (int(word) for file in files for word in file.read_text().split())
    except (OSError, ValueError):
        return None
    return math.ceil(quota / period) if quota > 0 and period > 0 else None
