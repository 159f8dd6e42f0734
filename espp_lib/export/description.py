"""A device as versioned JSON, in SI. See docs/formats.md."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import checks
from ..devices import Device, Region
from ..files import PathLike, write_json
from ..materials import Material
from ..pipe import Layer, Pipe

FORMAT, VERSION = "espp-device", 1


def write_device(device: Device, path: PathLike) -> None:
    checks.instance("device", device, Device)
    write_json(path, {"format": FORMAT, "version": VERSION, **asdict(device)})


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"a key appears twice among {[key for key, _ in pairs]}")
    return dict(pairs)


def _with_material(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {"material": None if entry["material"] is None else Material(**entry["material"])}


def _device(content: Any) -> Device:
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise ValueError(f'it is not a device description, which has "format": "{FORMAT}"')
    if (version := content.pop("version", None)) != VERSION:
        raise ValueError(f"it has format version {version!r}, and this release reads {VERSION}; upgrade espp")
    coatings = [Layer(**_with_material(layer)) for layer in content["pipe"]["coatings"]]
    content["pipe"] = Pipe(**_with_material(content["pipe"] | {"coatings": coatings}))
    content["regions"] = [Region(**_with_material(region)) for region in content["regions"]]
    return Device(**content)


def read_device(path: PathLike) -> Device:
    """The device that `write_device` saved. Its regions define it; its `dimensions` only describe it."""
    try:
        return _device(json.loads(Path(path).read_bytes(), object_pairs_hook=_unique))
    except KeyError as error:
        raise ValueError(f"cannot read {Path(path).name}: it lacks the key {error}") from None
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"cannot read {Path(path).name}: {error}") from error
