"""The docstrings that the API reference is generated from."""

import dataclasses
import doctest
import functools
import inspect
from types import GenericAlias

import pytest
from numpydoc.docscrape import NumpyDocString

import lstkern
import lstkern.distributed
import lstkern.testing
from lstkern._search import registry

MEMBERS = (property, functools.cached_property)


def public_objects():
    """By name: the functions and classes, and the methods and properties that we define."""
    found = {
        f"lstkern.{name}": getattr(lstkern, name) for name in ("LSTRegressor", "LSTElasticNet")
    }
    for module in (lstkern, lstkern.distributed, lstkern.plugin, lstkern.testing):
        for name in module.__all__:
            value = getattr(module, name)
            is_class = inspect.isclass(value) and not isinstance(value, GenericAlias)  # in 3.10
            if inspect.isfunction(value) or is_class:
                found[f"{module.__name__}.{name}"] = value
    for name, value in list(found.items()):
        for base in getattr(value, "__mro__", ()):
            for key, member in vars(base).items():
                is_code = inspect.isfunction(member) or isinstance(member, MEMBERS)
                if is_code and key[0] != "_" and base.__module__.startswith("lstkern"):
                    found.setdefault(f"{name}.{key}", member)
    first_names = {id(value): name for name, value in reversed(found.items())}
    return {name: value for name, value in found.items() if first_names[id(value)] == name}


PUBLIC = public_objects()


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        got = got.replace(", dtype=int64)", ")")  # which NumPy 1 prints on Windows
        return super().check_output(want, got, optionflags)


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or "")])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(Checker(), optionflags=flags)
    report = []
    assert runner.run(examples, out=report.append).failed == 0, "".join(report)


def is_record(kind):
    return dataclasses.is_dataclass(kind) or issubclass(kind, tuple)


def described(entries):
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    value = PUBLIC[name]
    assert value.__doc__
    if isinstance(value, MEMBERS) or value.__doc__.startswith("The older name of"):
        return
    sections = NumpyDocString(inspect.getdoc(value))
    is_plugin_method = name.startswith("lstkern.plugin.") and name.count(".") == 3
    assert sections["Examples"] or is_plugin_method  # its class has one
    if inspect.isclass(value):
        fields = {field for base in value.__mro__ for field in inspect.get_annotations(base)}
        missing = fields - described(sections["Attributes"]) if is_record(value) else set()
        assert {field for field in missing if field[0] != "_"} == set()
    elif inspect.signature(value).return_annotation not in (None, "None"):
        assert sections["Returns"]
    if inspect.isfunction(value) or hasattr(value, "get_params"):
        assert described(sections["Parameters"]) == {*inspect.signature(value).parameters} - {
            "self"
        }


def test_every_key_of_info_is_described():
    info = lstkern.solve(range(9), [0, 1, 2, 3, 4.5, 5, 6.2, 7, 99]).info
    assert [key for key in info if f"``{key}``" not in lstkern.Fit.__doc__] == []
