"""Stands in for the compiled module of this name, which Python prefers wherever it is built.

It also gives import-linter, which sees only Python source, a module for the lowest layer.
"""

raise ImportError("lstkern's kernel is not built: install the package with `pip install .`")
