import json

import pytest

from lstkern._cli import main


@pytest.fixture
def run(tmp_path, capsys):
    """Fits a file of this content, and returns the status and what was printed."""

    def fit(content, *flags):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        model = [] if {"--formula", "--target"} & {*flags} else ["--target", "price"]
        status = main(["fit", str(path), *model, *map(str, flags)])
        return status, *capsys.readouterr()

    return fit


@pytest.fixture
def result(run):
    def parsed(content, *flags):
        status, out, err = run(content, "--json", *flags)
        assert status == 0, err
        return json.loads(out)

    return parsed


@pytest.fixture
def error(run):
    def message(content, *flags):
        status, out, err = run(content, *flags)
        assert status != 0
        assert (out, err.count("lstkern: error: "), "Traceback" in err) == ("", 1, False)
        assert all(line.startswith("lstkern: ") for line in err.splitlines())
        return err

    return message


@pytest.fixture(params=["csv module", "arrow"])
def splitter(request, monkeypatch):
    """Sends a small file the way of a large one too: through Arrow, in many stretches."""
    if request.param == "arrow":
        monkeypatch.setattr("lstkern._tables.delimited.ARROW_FROM_BYTES", 0)
        monkeypatch.setattr("lstkern._tables.delimited.STRETCH_BYTES", 211)
    return request.param
