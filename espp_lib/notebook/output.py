"""The files of one notebook in an output folder, kept so that no run destroys another's.

A hidden list in the folder names the files of the notebook's latest run. Each name goes on the list before its file is
written, so the list holds even if the run is killed. The next run starts by moving those files into a folder of their
own under `set_aside`. Each notebook has its own list, so that all of them can share a folder, even side by side.
"""

from __future__ import annotations

import filecmp
import glob
import json
import shutil
import uuid
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from .._support import files

SET_ASIDE = "set_aside"
# A folder that holds this file takes results for the paper's parameters only.
PAPER_ONLY = ".paper-only"


class Output:
    """Gives one run the paths that it may write to. The run's `inputs` are never written over, or moved."""

    def __init__(self, folder: Path, notebook: str, parameters: Mapping[str, Any], inputs: Iterable[Path]) -> None:
        self.folder = folder.absolute()
        self.earlier: Path | None = None
        """Where this run has put the files that it found, if there were any."""
        self._notebook = notebook
        self._inputs = [path.absolute() for path in inputs]
        self._list = self.folder / f".{notebook}.files"
        self._own: dict[str, Any] = {"run": uuid.uuid4().hex, "parameters": parameters, "files": []}

        last = self._listed()
        self.follows_another_case = last.get("parameters") != parameters
        # The results go first, so that they never stand beside only some of their figures.
        for name in dict.fromkeys([f"{notebook}.json", *last.get("files", ())]):
            path = self.folder / Path(name).name
            self._set_aside(path)
            if self._is_input(path):
                self._own["files"].append(path.name)
        files.write_json(self._list, self._own)

    def _listed(self) -> dict[str, Any]:
        if not self._list.exists():
            return {}
        with files.reading(self._list, ValueError):
            return dict(json.loads(self._list.read_bytes()))

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and path.samefile(each) for each in self._inputs)

    def _set_aside(self, path: Path) -> None:
        if not path.is_file():
            return
        if self.earlier is None:
            folders = (self.folder / SET_ASIDE / f"{self._notebook}_{number}" for number in count(1))
            self.earlier = next(folder for folder in folders if not folder.exists())
            self.earlier.mkdir(parents=True)
        keep = shutil.copy2 if self._is_input(path) else shutil.move
        keep(path, self.earlier / path.name)

    def add_input(self, path: Path) -> None:
        """Protect a file that the run reads, unless it is reading back what it wrote itself."""
        is_own = path.absolute().parent == self.folder and path.name in self._own["files"]
        if not is_own:
            self._inputs.append(path.absolute())

    def path(self, name: str) -> Path:
        """Where to write the file of this name. If an input has the name, the file gets a number after it."""
        if Path(name).name != name:
            raise ValueError(f"name is {name!r}; give the name of a file, without a folder")
        if self._listed().get("run") != self._own["run"]:
            raise ValueError(
                "since this run began, another has taken over its output_dir, or the folder was emptied; give each run "
                "its own output_dir, and run the notebook again from run.check()"
            )
        path = wanted = self.folder / name
        numbers = count(2)
        while self._is_input(path):
            path = wanted.with_stem(f"{wanted.stem}_{next(numbers)}")
        if path.name not in self._own["files"]:
            self._set_aside(path)
            self._own["files"].append(path.name)
            files.write_json(self._list, self._own)
        return path

    def drop_repeats(self) -> None:
        """Delete what was set aside of any run whose every file this one has written again, byte for byte."""
        for folder in (self.folder / SET_ASIDE).glob(f"{glob.escape(self._notebook)}_[0-9]*"):
            names = [path.name for path in folder.glob("*")]
            same, _, _ = filecmp.cmpfiles(folder, self.folder, names, shallow=False)
            holds_input = any(self._is_input(folder / name) for name in names)
            if names and len(same) == len(names) and not holds_input:
                shutil.rmtree(folder)
                self.earlier = None if folder == self.earlier else self.earlier
