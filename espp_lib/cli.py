"""The `espp` command."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from . import __version__
from ._support import checks
from ._support.machine import workers
from ._support.memory import processes
from .notebook import bundle
from .notebook.claims import write_claims
from .notebook.output import SET_ASIDE

_KERNEL = "espp-own"
# These notebooks take far longer than the rest. They start first, so that no core idles while one of them finishes.
_LONGEST = ("02", "04", "09", "10", "12")
# To crop a figure, Jupyter draws it a second time. Ours fill their canvas already, so that is turned off.
_UNCROPPED = "--InlineBackend.print_figure_kwargs={'bbox_inches': None}"
# Importing, drawing and embedding fonts make many small objects, and Python would search them for garbage too often.
_FEWER_COLLECTIONS = "--IPKernelApp.code_to_run=import gc; gc.set_threshold(50_000)"


@contextmanager
def own_kernel() -> Iterator[dict[str, Any]]:
    """Offer a Jupyter kernel that runs this very Python, whatever other kernels are installed.

    Yields
    ------
    dict
        Keywords for `papermill.execute_notebook`, which hold for the length of the `with` block.
    """
    from traitlets.config import Config

    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, ESPP_PROGRESS="0"):
        os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [folder, os.environ.get("JUPYTER_PATH")]))
        spec = Path(folder, "kernels", _KERNEL, "kernel.json")
        spec.parent.mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _FEWER_COLLECTIONS]
        spec.write_text(json.dumps({"argv": command, "display_name": "Python 3", "language": "python"}))
        # Local sockets where the system has them, so that the kernel opens no network port.
        sockets = {"transport": "ipc", "ip": str(Path(folder, "k"))} if os.name != "nt" and len(folder) < 90 else {}
        yield {"kernel_name": _KERNEL, "config": Config(KernelManager=Config(sockets)), "shutdown_kernel": "immediate"}


def _chosen(numbers: Sequence[str]) -> list[Path]:
    every, starts = bundle.notebooks(), tuple(number.zfill(2) for number in numbers)
    for start in starts:
        if not any(path.name.startswith(start) for path in every):
            raise ValueError(f"there is no notebook {start}; choose from {', '.join(path.stem for path in every)}")
    return [path for path in every if not starts or path.name.startswith(starts)]


def _literally(path: Path) -> str:
    """papermill treats a path as a format string."""
    return str(path).replace("{", "{{").replace("}", "}}")


def _cores_for_each(chosen: Sequence[Path], jobs: int) -> int:
    """The long notebooks that run side by side divide the cores, since more threads than cores only hinder each other.

    The short ones do not count, or they would leave cores idle once they had finished.
    """
    side_by_side = min(jobs, sum(path.name.startswith(_LONGEST) for path in chosen))
    return math.ceil(workers() / max(1, side_by_side))


def _execute(path: Path, executed: Path, cores: int, progress: bool) -> tuple[str, float, str]:
    """Run one notebook. Returns its name, the seconds that it took, and what went wrong, if anything."""
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    start, copy = time.monotonic(), executed / path.name
    try:
        with own_kernel() as kernel:
            os.environ["ESPP_WORKERS"] = str(cores)  # until the end of this block
            # Run from the copy's folder, so that no absolute path is written into it.
            done: Any = papermill.execute_notebook(
                _literally(path),
                _literally(copy),
                # The paper's values, even if the notebook has been saved with others.
                (bundle.declared_in(path) or {}) | {"output_dir": ".."},
                cwd=executed,
                progress_bar=progress,
                request_save_on_cell_execute=False,
                extra_arguments=[_UNCROPPED],
                **kernel,
            )
    except papermill.PapermillExecutionError as error:
        return path.stem, time.monotonic() - start, f"{path.stem} failed with {error.ename}: {error.evalue}. See {copy}"
    except Exception as error:  # Such as a kernel that was killed. Whatever it is, the other notebooks must go on.
        advice = ". The machine may have run out of memory; try --jobs 1" if isinstance(error, DeadKernelError) else ""
        return path.stem, time.monotonic() - start, f"{path.stem} failed with {type(error).__name__}: {error}{advice}"
    done.metadata.kernelspec.name = "python3"
    del done.metadata["papermill"]
    nbformat.write(done, copy)
    return path.stem, time.monotonic() - start, ""


def reproduce(out: Path, numbers: Sequence[str] = (), jobs: int | None = None) -> None:
    """Run the notebooks with the paper's parameters, as `espp reproduce` does.

    Parameters
    ----------
    out : Path
        The folder for the figures. The executed notebooks go into `executed` under it.
    numbers : sequence of str
        The notebooks to run, as "01" or "1". By default, all of them.
    jobs : int, optional
        How many to run at a time. By default, one for each core, as far as the memory goes.
    """
    from joblib import Parallel, delayed

    chosen = _chosen(numbers)
    jobs = min(len(chosen), processes() if jobs is None else checks.integer("--jobs", jobs, 1))
    executed = out.resolve() / "executed"
    executed.mkdir(parents=True, exist_ok=True)
    print(f"Running {len(chosen)} of the notebooks, {jobs} at a time", flush=True)
    queue = sorted(reversed(chosen), key=lambda path: not path.name.startswith(_LONGEST))
    cores = _cores_for_each(chosen, jobs)
    work = (delayed(_execute)(path, executed, cores, jobs == 1 and sys.stderr.isatty()) for path in queue)
    failures = []
    finished = Parallel(jobs, batch_size=1, return_as="generator_unordered")(work)
    for index, (name, seconds, failure) in enumerate(finished, 1):
        print(f"[{index}/{len(chosen)}] {name} {'failed after' if failure else 'done in'} {seconds:.0f} s", flush=True)
        if failure:
            failures.append(failure)
    table = write_claims(out)
    if failures:
        raise ValueError("\n".join(failures))
    print(f"The figures are in {out}, and the paper's claims in {table}")
    if any((out / SET_ASIDE).glob("*")):
        print(f"What other runs wrote there is kept in {out / SET_ASIDE}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out the `espp` command.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after `espp`. By default, those of the command line.

    Returns
    -------
    int
        The exit status: 0 on success, and 1 after an error has been printed.
    """
    parser = argparse.ArgumentParser(prog="espp", description="A companion to 'The Elastic Spiral Phase Pipe'.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("reproduce", help="run the notebooks and write their figures")
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the figures")
    run.add_argument("--only", nargs="+", default=(), metavar="NUMBER", help="run only these notebooks, as 01 02")
    run.add_argument("--jobs", type=int, metavar="N", help="run N at a time; by default, one for each core")
    copy = commands.add_parser("notebooks", help="copy the notebooks, their lectures and their data, for editing")
    copy.add_argument("folder", type=Path, metavar="DIR")
    copy.add_argument("--force", action="store_true", help="overwrite copies that you have changed")
    options = parser.parse_args(arguments)
    try:
        if options.command == "reproduce":
            reproduce(options.out, options.only, options.jobs)
        else:
            copies = bundle.copy_to(options.folder, options.force)
            python = Path(sys.executable).stem
            print(f"Copied {len(copies)} files. Open them with: {python} -m jupyterlab {options.folder}")
    except (ValueError, OSError) as error:
        print(f"espp: {error}", file=sys.stderr)
        return 1
    return 0
