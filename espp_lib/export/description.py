"""A device as versioned JSON, in SI. See docs/formats.md."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._support import checks
from .._support.files import PathLike, reading, write_json
from ..devices.layout import Device, Region
from ..materials import Fluid, Material, Orthotropic
from ..pipe import Layer, Pipe

FORMAT, VERSION = "espp-device", 2


def write_device(device: Device, path: PathLike) -> None:
    checks.instance("device", device, Device)
    write_json(path, {"format": FORMAT, "version": VERSION, **asdict(device)})


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"a key appears twice among {[key for key, _ in pairs]}")
    return dict(pairs)


def _with_material(entry: dict[str, Any]) -> dict[str, Any]:
    if (given := entry["material"]) is None:
        return entry
    return entry | {"material": (Orthotropic if "constants" in given else Material)(**given)}


def _device(content: Any) -> Device:
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise ValueError(f'it is not a device description, which has "format": "{FORMAT}"')
    # Version 2 only added keys, whose defaults are what version 1 meant.
    checks.format_version(content.pop("version"), VERSION)
    if (fluid := content["pipe"].get("fluid")) is not None:
        content["pipe"]["fluid"] = Fluid(**fluid)
    coatings = [Layer(**_with_material(layer)) for layer in content["pipe"]["coatings"]]
    content["pipe"] = Pipe(**_with_material(content["pipe"] | {"coatings": coatings}))
    content["regions"] = [Region(**_with_material(region)) for region in content["regions"]]
    return Device(**content)


def read_device(path: PathLike) -> Device:
    """The device that `write_device` saved. Its regions define it; its `dimensions` only describe it."""
    with reading(path, ValueError):
        try:
            return _device(json.loads(Path(path).read_bytes(), object_pairs_hook=_unique))
        except KeyError as error:
            raise ValueError(f"it lacks the key {error}") from None
        except (TypeError, AttributeError) as error:
            raise ValueError(f"a key is unknown, missing or of the wrong kind ({error})") from error
