"""The public interface as data. At a release, run `python tests/interface.py 0.3` to pin it in tests/released."""

import ast
import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"
PACKAGES = ("espp_lib", "espp_lib.paper", "espp_lib.plots", "espp_lib.notebook")
# Modules without an `__all__`, in which everything that they define is public.
MODULES = ("espp_lib.cli", "espp_lib.plots.style", "espp_lib.plots.explorer")


def arguments(function):
    """Each argument as text, with its default. A colon marks one that is a keyword only."""
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        yield marks.get(each.kind.name, "") + each.name + default


def is_ours(thing):
    module = getattr(thing, "__module__", None) or ""
    return (inspect.isclass(thing) or inspect.isroutine(thing)) and module.startswith("espp_lib")


def members(kind):
    """The public members that a class has from our own code, annotated attributes included."""
    own = (each for each in kind.__mro__ if is_ours(each))
    names = {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}
    return sorted(name for name in names if not name.startswith("_"))


def _defined(module):
    """A module's own functions and classes, and the constants that it assigns."""
    statements = ast.parse(inspect.getsource(module)).body
    names = [each.name for each in statements if isinstance(each, ast.FunctionDef | ast.ClassDef)]
    for each in statements:
        if isinstance(each, ast.Assign | ast.AnnAssign):
            stored = (node for node in ast.walk(each) if isinstance(getattr(node, "ctx", None), ast.Store))
            names += [node.id for node in stored if isinstance(node, ast.Name) and node.id.isupper()]
    return [name for name in names if not name.startswith("_")]


def public():
    """Each public (module, name), by the package that offers it and by the module that defines it."""
    found = set()
    for package in map(importlib.import_module, PACKAGES):
        found |= {(package.__name__, name) for name in package.__all__}
        found |= {(thing.__module__, name) for name in package.__all__ if is_ours(thing := getattr(package, name))}
    lectures = pkgutil.iter_modules(importlib.import_module("espp_lectures").__path__, "espp_lectures.")
    for module in map(importlib.import_module, (*MODULES, *(each.name for each in lectures))):
        found |= {(module.__name__, name) for name in _defined(module)}
    return sorted(found)


def _signature(thing):
    try:
        return list(arguments(thing)) if is_ours(thing) else None
    except ValueError:  # A class that is built as a list, a dict or an exception is.
        return None


def snapshot():
    interface = {}
    for module, name in public():
        thing = getattr(importlib.import_module(module), name)
        interface[f"{module}:{name}"] = _signature(thing)
        for member in members(thing) if inspect.isclass(thing) else ():
            interface[f"{module}:{name}.{member}"] = _signature(getattr(thing, member, None))
    return interface


if __name__ == "__main__":
    version = sys.argv[1]
    lines = (f" {json.dumps(path)}: {json.dumps(signature)}" for path, signature in snapshot().items())
    (RELEASED / f"interface_{version}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (RELEASED / f"notebooks_{version}").mkdir()
    for path in sorted((ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb")):
        notebook = nbformat.read(path, 4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
        nbformat.write(notebook, RELEASED / f"notebooks_{version}" / path.name)
