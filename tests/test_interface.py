"""A program that follows the last release's manual still finds its names, its arguments and its parameters."""

import importlib
import json

import pytest
from interface import PINNED, documented, snapshot

# What has changed since then on purpose. CHANGELOG.md has the step for each.
BROKEN = {
    "espp_lib.step_height",
    "espp_lib.matched_height",
    "espp_lib.Response.power_fraction",
    "espp_lib.Response.reflected",
    "espp_lib.Responses.sample",
    "espp_lib.Conversion",
    "espp_lib.Transient",
    "espp_lib.Echo",
    "espp_lib.Echo.reflected",
}


def still_takes(old, new):
    """Whether every call that fitted the `old` arguments fits the `new` ones. An argument may gain a default."""
    new = [each.removesuffix("=") if each.removesuffix("=") in old else each for each in new]
    in_order = [each for each in old if not each.startswith((":", "**"))]
    added = [each for each in new if each not in old]
    are_optional = all("=" in each or "*" in each for each in added)
    return new[: len(in_order)] == in_order and set(old) <= set(new) and are_optional


def test_names_arguments_and_parameters_are_kept():
    pinned, today = json.loads(PINNED.read_text()), snapshot()
    changed = {name for name, old in pinned.items() if name not in today or not still_takes(old, today[name])}
    assert changed == BROKEN


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (["pipe=", "m=", "method=", ":progress="], True),
        (["tube", "m=", ":progress="], False),
        (["pipe", "method=", "m=", ":progress="], False),
        (["pipe", "m", ":progress="], False),
        (["pipe", "m="], False),
        (["pipe", "m=", ":progress=", ":count"], False),
    ],
)
def test_a_changed_argument_is_noticed(new, fits):
    assert still_takes(["pipe", "m=", ":progress="], new) == fits


@pytest.mark.parametrize("package", ["espp_lib", "espp_lib.paper", "espp_lib.plots", "espp_lib.notebook"])
def test_the_reference_lists_every_public_function_and_class(package):
    module = importlib.import_module(package)
    offered = {name for name in module.__all__ if callable(getattr(module, name))}
    assert offered <= {name for where, name in documented() if where == package}
