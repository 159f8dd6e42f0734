"""Writing files so that a failure leaves the old one whole, and reading them so that a failure names its cause."""

from __future__ import annotations

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

from .checks import TooLargeError
from .messages import Message, message_of

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` only if the block succeeds."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target.name}: the folder {target.parent} does not exist")
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def reading(path: PathLike, kind: type[ValueError]) -> Iterator[None]:
    """Whatever goes wrong in the block leaves it as this kind of ValueError, with the file's name."""
    start = f"cannot read {Path(path).name}"
    try:
        yield
    except TooLargeError as error:
        raise TooLargeError(Message(start, ": ", message_of(error))) from error
    except MemoryError:
        raise TooLargeError(f"{start}: it does not fit in the free memory; export fewer points or steps") from None
    except RecursionError:
        raise kind(f"{start}: it is nested too deeply") from None
    except (ValueError, OSError) as error:
        raise kind(Message(start, ": ", message_of(error))) from error
    except Exception as error:  # Other people's parsers raise all sorts on bytes that they do not expect.
        raise kind(f"{start}: its content is not what its format requires ({type(error).__name__}: {error})") from error


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.9g}"
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def write_csv(path: PathLike | IO[Any], header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write to a new file at a path, or into a file that the caller has opened and will close."""
    from pandas import DataFrame

    # Given None, pandas would return the text and write nothing.
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "write"):
        raise TypeError(f"path is {path!r:.60}; it must be the name of a file, or a file that is open for writing")
    cells = [[_cell(value) for value in row] for row in rows]
    table = DataFrame(cells, columns=[_cell(heading) for heading in header], dtype=object)
    with replacing(path) if isinstance(path, str | os.PathLike) else nullcontext(path) as target:
        table.to_csv(target, index=False, lineterminator="\n", compression=None)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
