"""A fault in another package's metadata costs only that package its strategies."""

import pytest

import lstkern
from lstkern._search import registry

GOOD = b"[lstkern.strategies]\nborrowed = lstkern.algorithms.aa2:strategy\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(name, entry_points, metadata=None):
        (folder := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (folder / "entry_points.txt").write_bytes(entry_points)
        (folder / "METADATA").write_bytes(metadata or f"Name: {name}\nVersion: 1.0\n".encode())
        monkeypatch.syspath_prepend(tmp_path)

    for name, empty in (("_installed", {}), ("_loaded", {}), ("_faults", [])):
        monkeypatch.setattr(registry, name, empty)
    return write


@pytest.mark.parametrize(
    ("entry_points", "metadata"),
    [
        (b"[console_scripts]\nno equals sign\n", None),
        (b"[console_scripts]\ncaf\xe9 = a:b\n", None),
        (b"[lstkern.strategies]\nno equals sign\n", None),
        (b"[lstkern.strategies]\nodd = not a module!\n", None),
        (b"[lstkern.strategies]\nodd = a:b\n", b"\xff\xfe"),
        (b"[lstkern.strategies]\nodd = a:b\n", b"Version: 1.0\n"),
    ],
)
def test_other_strategies_work(install, entry_points, metadata):
    install("broken", entry_points, metadata)
    install("sound", GOOD)
    for strategy in ("auto", "borrowed"):
        assert lstkern.solve(range(9), range(0, 18, 2), strategy).coef == pytest.approx([2])


def test_the_package_at_fault_is_named(install):
    install("broken", GOOD + b"no equals sign\n")
    with pytest.warns(UserWarning, match="entry points of broken are malformed"):
        assert "auto" in lstkern.strategies()
    with pytest.raises(ValueError, match=r"unknown strategy 'borrowed'.*broken are malformed"):
        lstkern.solve(range(9), range(9), "borrowed")
