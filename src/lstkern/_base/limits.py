"""The limits that Linux's control groups set on this process.

A container, a systemd slice or a batch job may set them on any ancestor of the process's own group,
in version 1 or 2 of the interface. The lowest holds.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_USUAL_MOUNT = "sys/fs/cgroup"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _mounts(controller: str) -> Iterator[tuple[str, str, str]]:
    """Per hierarchy: its controller ("" in version 2), its top group, and where that appears."""
    yield "", "/", _USUAL_MOUNT
    yield controller, "/", f"{_USUAL_MOUNT}/{controller}"
    for line in _lines(_ROOT / "proc/self/mountinfo"):
        mount, _, source = (part.split() for part in line.partition(" - "))
        if len(mount) > 4 and source[:1] == ["cgroup2"]:
            yield "", mount[3], mount[4]
        elif len(mount) > 4 and source[:1] == ["cgroup"] and controller in source[-1].split(","):
            yield controller, mount[3], mount[4]


def _group_folders(controller: str) -> set[Path]:
    """Of this process's group, and of every ancestor that is in sight."""
    entries = (line.split(":", 2) for line in _lines(_ROOT / "proc/self/cgroup"))
    groups = {name: e[2] for e in entries if len(e) == 3 for name in e[1].split(",")}
    folders = set()
    for hierarchy, top, place in _mounts(controller):
        group = PurePosixPath(groups.get(hierarchy, top))
        below = group.relative_to(top).parts if group.is_relative_to(top) else ()
        depths = range(1 if ".." in below else len(below) + 1)
        folders |= {_ROOT.joinpath(place.lstrip("/"), *below[:depth]) for depth in depths}
    return folders


def _numbers(folder: Path, *names: str) -> list[int]:
    """None if the files are absent, or say "max" or -1 for no limit."""
    words = [word for name in names for line in _lines(folder / name) for word in line.split()]
    return [int(word) for word in words] if all(w.isdecimal() and int(w) for w in words) else []


def cpu_quota() -> float:
    """In cores."""
    quotas = (
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _group_folders("cpu")
    )
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


def memory_quota() -> float:
    """In bytes."""
    folders, names = _group_folders("memory"), ("memory.max", "memory.limit_in_bytes")
    limits = (limit for folder in folders for name in names for limit in _numbers(folder, name))
    return min(limits, default=math.inf)
