"""Every public function, class and result explains itself, with an example that runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

from bbopt.common.results import Result
from tests.support.surface import exported


def results(parent=Result):
    for child in parent.__subclasses__():
        yield child
        yield from results(child)


PUBLIC = exported()
PUBLIC |= {f"result {cls.__name__}": cls for cls in results() if cls not in PUBLIC.values()}
METHODS = {
    method.__qualname__: method
    for cls in PUBLIC.values()
    if inspect.isclass(cls)
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    if not name.startswith("_")
}


def sections_of(text):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", text, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def assert_describes(section, names):
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section, flags=re.MULTILINE)
    assert set(names) <= {name for entry in entries for name in entry.split(", ")}


def assert_describes_call(function):
    sections, signature = sections_of(inspect.getdoc(function)), inspect.signature(function)
    assert_describes(sections.get("Parameters", ""), set(signature.parameters) - {"self"})
    assert signature.return_annotation in ("None", None) or {"Returns", "Yields"} & set(sections)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name(name, tmp_path, monkeypatch):
    item = PUBLIC[name]
    sections = sections_of(inspect.cleandoc(item.__doc__))
    if inspect.isfunction(item):
        assert_describes_call(item)
    elif dataclasses.is_dataclass(item):
        fields = [field.name for field in dataclasses.fields(item) if not field.name.startswith("_")]
        assert_describes(sections.get("Attributes", ""), fields)
    elif inspect.isfunction(item.__init__) and not inspect.isabstract(item):
        assert_describes(sections.get("Parameters", ""), inspect.signature(item).parameters)
    assert ">>>" in sections["Examples"]
    assert_examples_run(item, tmp_path, monkeypatch)


@pytest.mark.parametrize("name", METHODS)
def test_public_method(name, tmp_path, monkeypatch):
    assert_describes_call(METHODS[name])
    assert_examples_run(METHODS[name], tmp_path, monkeypatch)


def assert_examples_run(item, folder, monkeypatch):
    monkeypatch.chdir(folder)
    examples = doctest.DocTestParser().get_doctest(item.__doc__ or "", {}, item.__qualname__, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert runner.run(examples).failed == 0
