"""The docs' code runs, and their links lead somewhere."""

import inspect
import re
import shutil
from pathlib import Path

import pytest

import lstkern
from lstkern._cli.parser import make_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_runs(page, python, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = python("\n".join(blocks(page, "python")))
    assert "Warning" not in done.stderr
    if page.name == "tutorial.md":
        assert blocks(page, "text")[0] in done.stdout
        assert (tmp_path / "stackloss.png").is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_is_complete():
    text = (ROOT / "docs" / "api.md").read_text()
    fit = lstkern.solve(range(9), [0, 1, 2, 3, 4.5, 5, 6.2, 7, 99])
    names = [*lstkern.__all__, *dir(fit), *fit.info, *inspect.signature(lstkern.solve).parameters]
    assert [name for name in names if name[0] != "_" and not re.search(rf"\b{name}\b", text)] == []

    flags = vars(make_parser().parse_args(["fit", "-", "--target", "y"])).keys() - {
        "command",
        "file",
    }
    text = (ROOT / "docs" / "cli.md").read_text()
    assert [flag for flag in flags if f"--{flag.replace('_', '-')}" not in text] == []
