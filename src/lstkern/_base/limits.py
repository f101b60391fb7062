"""The limits that a container sets on this process."""

from pathlib import Path


def control_group(*names: str) -> list[int]:
    """The numbers in a Linux container's limit files; none if there is no limit."""
    try:
        words = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split()
        numbers = [int(word) for word in words]
    except (OSError, ValueError):
        return []
    return numbers if min(numbers, default=0) > 0 else []
