"""A write that fails names the file and the cause in one line, and leaves nothing behind."""

import os
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults are made as on Linux")

TABLE = "x,price\n" + "".join(f"{k % 23},{2 * (k % 23) + k % 7}\n" for k in range(400))
FILES = [f"--output=out.{suffix}" for suffix in ("csv", "xlsx", "parquet")]
FILES += [f"--plot=out.{suffix}" for suffix in ("pdf", "png", "svg", "jpg")]
# matplotlib may have to write its list of fonts first.
COMMAND = """
import os, resource, sys
import lstkern._cli, matplotlib.font_manager
{fault}
sys.argv[1:] = ["fit", "data.csv", "--target", "price", *{flags}]
sys.exit(lstkern._cli.main())
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "size", "lxml"),
    [
        *((flag, 1000, True) for flag in FILES),
        ("--plot=out.pdf", 5000, True),
        ("--output=out.xlsx", 1000, False),
    ],
)
def test_a_limit_on_the_size_of_files(python, tmp_path, flag, size, lxml):
    name = flag.partition("=")[2]
    (tmp_path / "data.csv").write_text(TABLE)
    (tmp_path / name).write_text("old")
    fault = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    done = python(COMMAND.format(fault=fault, flags=[flag]), check=False, OPENPYXL_LXML=str(lxml))
    assert (done.returncode, done.stderr) == (1, f"lstkern: error: {name}: File too large\n")
    assert sorted(os.listdir(tmp_path)) == ["data.csv", name]
    assert (tmp_path / name).read_text() == "old"


@pytest.mark.slow
@pytest.mark.parametrize("flag", FILES)
def test_a_full_disk(python, tmp_path, flag):
    name = flag.partition("=")[2]
    (tmp_path / "data.csv").write_text(TABLE)
    draft = ".lstkern-full" + name.removeprefix("out")
    fault = f"""
import secrets
secrets.token_hex = lambda _: "full"
os.symlink("/dev/full", {draft!r})
"""
    done = python(COMMAND.format(fault=fault, flags=[flag]), check=False)
    assert done.stderr == f"lstkern: error: {name}: No space left on device\n"
    assert os.listdir(tmp_path) == ["data.csv"]


@pytest.mark.slow
def test_a_full_disk_behind_standard_output(python, tmp_path):
    (tmp_path / "data.csv").write_text(TABLE)
    fault = "os.dup2(os.open('/dev/full', os.O_WRONLY), 1)"
    done = python(COMMAND.format(fault=fault, flags=[]), check=False)
    assert done.returncode != 0
    assert done.stderr == "lstkern: error: standard output: No space left on device\n"


@pytest.mark.parametrize("flag", FILES)
def test_a_folder_without_permission(error, tmp_path, flag):
    (folder := tmp_path / "locked").mkdir(mode=0o555)
    if os.access(folder, os.W_OK):
        pytest.skip("root may write anywhere")
    option, name = flag.split("=")
    assert f"{folder / name}: Permission denied" in error(TABLE, option, folder / name)
