"""A device, or a pipe alone, as versioned JSON, in SI. See docs/formats.md."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from espp_lib._support import checks
from espp_lib._support.files import PathLike, reading, write_json
from espp_lib.materials import Fluid, Material, Orthotropic
from espp_lib.pipe import Layer, Pipe

from ..devices.chains import Chain
from ..devices.layout import Device, Region

FORMAT, VERSION = "espp-device", 3
PIPE_FORMAT, PIPE_VERSION = "espp-pipe", 1
Made = TypeVar("Made")


def write_device(device: Device, path: PathLike) -> None:
    """Save a device and its pipe as JSON, for `read_device`.

    Parameters
    ----------
    device : Device
        The device to save. A chain is saved as the one device that its parts make together.
    path : str or Path
        The file to write.
    """
    checks.instance("device", device, Device)
    if isinstance(device, Chain):
        device = device.merged()
    write_json(path, {"format": FORMAT, "version": VERSION, **asdict(device)})


def write_pipe(pipe: Pipe, path: PathLike) -> None:
    """Save a pipe as JSON, for `read_pipe` or for a notebook's `pipe_file`.

    Parameters
    ----------
    pipe : Pipe
        The pipe, with all its layers, its fluid and its surroundings.
    path : str or Path
        The file to write.
    """
    checks.instance("pipe", pipe, Pipe)
    write_json(path, {"format": PIPE_FORMAT, "version": PIPE_VERSION, "pipe": asdict(pipe)})


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"a key appears twice among {[key for key, _ in pairs]}")
    return dict(pairs)


def _checked(kind: Callable[..., object], entry: Any, where: str) -> dict[str, Any]:
    """An entry, once it has just the keys that make a `kind`. `where` is its place in the file, as pipe.material."""
    if not isinstance(entry, dict):
        raise ValueError(f"{where} is {entry!r:.40}; it must be a set of keys and values in braces")
    allowed = inspect.signature(kind).parameters
    unknown = [key for key in entry if key not in allowed]
    if unknown:
        raise ValueError(f"{where} has the unknown key {unknown[0]!r:.60}; the keys allowed are {', '.join(allowed)}")
    missing = [key for key, each in allowed.items() if each.default is each.empty and key not in entry]
    if missing:
        raise ValueError(f"{where} lacks the key {missing[0]!r}")
    return dict(entry)


def _built(kind: Callable[..., Made], entry: Any, where: str) -> Made:
    """A `kind` from its entry, with any material in that built first."""
    given = _checked(kind, entry, where)
    material = given.get("material")
    if material is not None:
        solid = Orthotropic if isinstance(material, dict) and "constants" in material else Material
        given["material"] = _built(solid, material, f"{where}.material")
    return kind(**given)


def _pipe(entry: Any) -> Pipe:
    given = _checked(Pipe, entry, "pipe")
    fluid = given.get("fluid")
    if fluid is not None:
        given["fluid"] = _built(Fluid, fluid, "pipe.fluid")
    medium = given.get("surroundings")
    if medium is not None:
        kind = Fluid if isinstance(medium, dict) and "speed" in medium else Material
        given["surroundings"] = _built(kind, medium, "pipe.surroundings")
    given["coatings"] = [_built(Layer, layer, f"pipe.coatings[{i}]") for i, layer in enumerate(given["coatings"])]
    return _built(Pipe, given, "pipe")


def _device(content: Any) -> Device:
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise ValueError(f'it is not a device description, which has "format": "{FORMAT}"')
    # Each version only added keys, whose defaults are what the earlier ones meant.
    checks.format_version(content.pop("version"), VERSION)
    content["pipe"] = _pipe(content["pipe"])
    content["regions"] = [_built(Region, region, f"regions[{i}]") for i, region in enumerate(content["regions"])]
    return _built(Device, content, "the device")


@contextmanager
def _content_of(path: PathLike) -> Iterator[Any]:
    """Yield a JSON file's content. A fault that the block finds in it is reported with the file's name."""
    with reading(path, ValueError):
        try:
            yield json.loads(Path(path).read_bytes(), object_pairs_hook=_unique)
        except KeyError as error:
            raise ValueError(f"it lacks the key {error}") from None
        except (TypeError, AttributeError) as error:
            raise ValueError(f"a value is of the wrong kind ({error})") from error


def read_device(path: PathLike) -> Device:
    """The device that `write_device` saved, in this release or an earlier one.

    Parameters
    ----------
    path : str or Path
        The JSON file.

    Returns
    -------
    Device
        Its regions define it; its `dimensions` only describe it.
    """
    with _content_of(path) as content:
        return _device(content)


def read_pipe(path: PathLike) -> Pipe:
    """The pipe that `write_pipe` saved, or the pipe of a device that `write_device` saved.

    Parameters
    ----------
    path : str or Path
        The JSON file.

    Returns
    -------
    Pipe
        The pipe, equal to the one that was saved.
    """
    with _content_of(path) as content:
        kind = content.get("format") if isinstance(content, dict) else None
        if kind == FORMAT:
            return _device(content).pipe
        if kind != PIPE_FORMAT:
            raise ValueError(f'it is not a pipe that write_pipe saved, which has "format": "{PIPE_FORMAT}"')
        checks.format_version(content["version"], PIPE_VERSION)
        unknown = content.keys() - {"format", "version", "pipe"}
        if unknown:
            raise ValueError(f"it has the unknown key {min(unknown)!r}; a pipe's own keys belong under 'pipe'")
        return _pipe(content["pipe"])
