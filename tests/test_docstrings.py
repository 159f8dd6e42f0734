"""Every public name has a docstring that serves someone who has only `help()`."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from functools import cached_property

import pytest
from interface import documented, is_ours, members
from numpydoc.docscrape import NumpyDocString

import espp_lectures
import espp_lib as espp
from espp_lib._support.tables import Tabular


def lectures_own():
    for each in pkgutil.iter_modules(espp_lectures.__path__, "espp_lectures."):
        for name, thing in vars(importlib.import_module(each.name)).items():
            if not name.startswith("_") and getattr(thing, "__module__", None) == each.name:
                yield thing


PUBLIC = [*(getattr(importlib.import_module(module), name) for module, name in documented()), *lectures_own()]
THINGS = {f"{thing.__module__}.{thing.__name__}": thing for thing in PUBLIC if is_ours(thing)}
WITH_EXAMPLES = (
    "Material Pipe Collocation Specimen modes mode curves frequencies step_height standard_pipe reach notch groove "
    "scatter sweep chain drive drive_pulse echo burst read_field conversion calibrate optimise"
)


def described(doc, *sections):
    entries = (entry for section in sections for entry in doc[section] if entry.desc)
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


def faults_of_text(text):
    summary = " ".join(NumpyDocString(text or "")["Summary"])
    if len(summary.split()) < 4 or not summary.endswith("."):
        yield "needs a sentence that says what it is"


def faults_of_function(function, in_prose):
    """A notebook's helper may name its arguments in its sentences, and need not describe its `run`."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    yield from faults_of_text(text)
    names, doc = set(signature.parameters) - {"self", "cls"}, NumpyDocString(text)
    explained = described(doc, "Parameters", "Other Parameters")
    if explained - names and not any(p.kind == p.VAR_KEYWORD for p in signature.parameters.values()):
        yield f"describes {sorted(explained - names)}, which it does not take"
    if missing := names - explained - ({"run", *re.findall(r"`(\w+)`", text)} if in_prose else set()):
        yield f"does not describe {sorted(missing)}"
    if not in_prose and signature.return_annotation != "None" and not (doc["Returns"] or doc["Yields"]):
        yield "does not say what it returns"


def faults(thing):
    in_prose = thing.__module__.startswith("espp_lectures")
    if not inspect.isclass(thing):
        yield from faults_of_function(thing, in_prose)
        return
    yield from faults_of_text(inspect.cleandoc(thing.__doc__ or ""))
    texts = [inspect.getdoc(each) or "" for each in thing.__mro__ if is_ours(each)]
    explained = set().union(*(described(NumpyDocString(text), "Parameters", "Attributes") for text in texts))
    explained |= set(re.findall(r"`(\w+)`", texts[0])) if in_prose else set()
    fields = {each.name for each in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    arguments = list(inspect.signature(thing.__init__).parameters)[1:] if is_ours(thing.__init__) else []
    for name in {*members(thing), *(name for name in arguments if not name.startswith("_"))}:
        member = None if name in fields else getattr(thing, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from (f"{name} {fault}" for fault in faults_of_function(member, in_prose))
        elif isinstance(member, property | cached_property):
            yield from (f"{name} {fault}" for fault in faults_of_text(inspect.getdoc(member)))
        elif name not in explained:
            yield f"does not describe {name}"


@pytest.mark.parametrize("path", THINGS)
def test_a_public_name_is_explained(path):
    assert sorted(faults(THINGS[path])) == []


def test_a_bare_docstring_is_noticed():
    def velocity(times: float) -> "float":
        """Likewise, in m/s."""

    assert len(list(faults(velocity))) == 3


@pytest.mark.parametrize("name", WITH_EXAMPLES.split())
def test_a_main_name_has_an_example(name):
    """`make test` runs the examples as doctests."""
    assert ">>>" in "".join(NumpyDocString(inspect.getdoc(getattr(espp, name)))["Examples"])


@pytest.mark.parametrize("path", [path for path, thing in THINGS.items() if inspect.isfunction(thing)])
def test_help_shows_annotations_as_they_are_written(path):
    assert "_SupportsArray" not in str(inspect.signature(THINGS[path]))


@pytest.mark.parametrize("path", [p for p, thing in THINGS.items() if Tabular in getattr(thing, "__mro__", ())])
def test_whatever_has_a_table_has_its_numbers_too(path):
    assert THINGS[path].table is not Tabular.table and THINGS[path]._columns is not Tabular._columns
