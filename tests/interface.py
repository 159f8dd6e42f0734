"""The public interface as data. At a release, run `python tests/interface.py` to pin it in tests/interface.json."""

import importlib
import inspect
import json
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
PINNED = ROOT / "tests" / "interface.json"


def arguments(function):
    """Each argument as text. A colon marks one that is a keyword only, and an equals sign one that has a default."""
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    for each in inspect.signature(function).parameters.values():
        if each.name != "self":
            yield marks.get(each.kind.name, "") + each.name + ("" if each.default is each.empty else "=")


def is_ours(thing):
    module = getattr(thing, "__module__", None) or ""
    return (inspect.isclass(thing) or inspect.isroutine(thing)) and module.startswith("espp_")


def members(kind):
    """The public members that a class has from our own code, annotated attributes included."""
    own = (each for each in kind.__mro__ if is_ours(each))
    names = {name for each in own for name in (*vars(each), *inspect.get_annotations(each))}
    return sorted(name for name in names if not name.startswith("_"))


def attributes(kind):
    """A class's members, and the public attributes that its constructor sets."""
    assigned = kind.__init__.__code__.co_names if is_ours(kind.__init__) else ()
    return sorted({*members(kind), *(name for name in assigned if f"{name}=" in _signature(kind))})


def documented():
    """Each (module, name) that docs/reference.md lists."""
    for line in (ROOT / "docs" / "reference.md").read_text("utf-8").splitlines():
        if line.startswith(".. currentmodule::"):
            module = line.split()[-1]
        elif line.startswith("   ") and line.strip().isidentifier():
            yield module, line.strip()


def _signature(thing):
    try:
        return list(arguments(thing)) if is_ours(thing) else []
    except ValueError:  # A class that is built as a list, a dict or an exception is.
        return []


def snapshot():
    """The arguments of each documented name and of its members, and the parameters of each notebook."""
    interface = {}
    for module, name in documented():
        thing = getattr(importlib.import_module(module), name)
        interface[f"{module}.{name}"] = _signature(thing)
        for member in attributes(thing) if inspect.isclass(thing) else ():
            interface[f"{module}.{name}.{member}"] = _signature(getattr(thing, member, None))
    for path in sorted((ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb")):
        (cell,) = (cell for cell in nbformat.read(path, 4).cells if "parameters" in cell.metadata.get("tags", ()))
        exec(cell.source, {}, parameters := {})
        interface[path.name] = [f":{name}=" for name in parameters]
    return interface


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(signature)}" for name, signature in snapshot().items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
