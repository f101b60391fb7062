"""Sphinx settings. `bash .ci/docs` builds the site."""

import re
from pathlib import Path

import lstkern

project = "lstkern"
release = lstkern.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

default_role = "py:obj"
myst_heading_anchors = 4
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"


def unlink_folders(app, name, source):
    """A link to a folder of the repository has no target in the site, so only its text stays."""

    def replacement(link):
        return link[1] if Path(app.srcdir, name).parent.joinpath(link[2]).is_dir() else link[0]

    source[0] = re.sub(r"\[([^]]+)\]\((\.\./[^)]+)\)", replacement, source[0])


def join_attribute_names(app, what, name, obj, options, lines):
    """Where attributes share an entry, Sphinx would take all before the last space for a type."""
    field = re.compile(r"(?<=^:ivar )[^:]+|(?<=^:vartype )[^:]+")
    lines[:] = [field.sub(lambda names: names[0].replace(" ", ""), line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", join_attribute_names, priority=600)  # after napoleon
    app.connect("source-read", unlink_folders)
