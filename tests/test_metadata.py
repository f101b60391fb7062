"""What a release says of itself."""

import re
from importlib.metadata import distribution

import yaml

import lstkern


def test_every_file_names_the_same_version(root):
    citation = yaml.safe_load((root / "CITATION.cff").read_text(encoding="utf-8"))
    changelog = (root / "docs" / "changelog.md").read_text(encoding="utf-8")
    newest = next(line for line in changelog.splitlines() if re.match(r"## \d", line))
    assert lstkern.__version__ == distribution("lstkern").version == citation["version"]
    assert newest == f"## {lstkern.__version__}"


def test_the_licences_of_what_is_compiled_in_are_installed():
    texts = {file.name: file for file in distribution("lstkern").files if "licenses" in file.parts}
    assert "MIT License" in texts["LICENSE"].read_text()
    assert "Mozilla Public License Version 2.0" in texts["Eigen.txt"].read_text()
    assert "Redistributions in binary form" in texts["pybind11.txt"].read_text()
