"""What the benchmarks share."""

import atexit
import inspect
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "5d2e7e5"
"""The commit of version 0.1, which is the baseline."""


def seconds(work, repeats=1):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@cache
def checkout(commit):
    """A folder with the project as it was at this commit."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def apart(function, *arguments, library=ROOT):
    """Call a function in a process of its own, with the `espp_lib` of that folder. Arguments and result are JSON."""
    module = Path(inspect.getfile(function)).stem
    code = f"import json, {module}; print(json.dumps({module}.{function.__name__}(*{arguments!r})))"
    settings = os.environ | {"PYTHONPATH": str(library), "ESPP_PROGRESS": "0"}
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "benchmarks", env=settings))


def before_and_after(function, *arguments):
    """The results with the released library, and with today's."""
    return apart(function, *arguments, library=checkout(RELEASE)), apart(function, *arguments)
