"""How many cores this process may use."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# By the type of the mounted file system: the files that hold the quota and its period.
_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def available_cores() -> int:
    """The cores that this process may run on, or fewer under a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def cpu_quota() -> float:
    """In cores: the tightest of this process's Linux control group and those above it."""
    try:
        return min((_quota(*group) for group in _groups()), default=math.inf)
    except (OSError, ValueError):  # Not Linux, or a sandbox that hides these files.
        return math.inf


def _quota(folder: Path, kind: str) -> float:
    try:
        words = " ".join((folder / name).read_text() for name in _FILES[kind]).split()
        quota, period = map(int, words)
    except (OSError, ValueError):  # Version 2 writes no limit as "max", and version 1 as -1.
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _lines(name: str) -> list[str]:
    return os.fsdecode((_PROCESS / name).read_bytes()).splitlines()


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _groups() -> Iterator[tuple[Path, str]]:
    """The formats are those of cgroups(7) and proc_pid_mountinfo(5)."""
    own = {}
    for line in _lines("cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines("mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in own and (kind == "cgroup2" or "cpu" in options.split(",")):
            root, point = map(_unescaped, mount.split(" ")[3:5])
            # A container often has its own group mounted as the top of the tree.
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            for group in (inside, *inside.parents):
                yield Path(point, group), kind
