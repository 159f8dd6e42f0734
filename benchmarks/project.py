"""`make test` and `make figures` in fresh copies of version 0.2 and of the last commit. It takes an hour."""

import subprocess
import sys
from statistics import median

from timing import checkout, seconds

BASELINE = "f3e1ec7"
# A shared machine changes its speed within minutes, so the shorter command is timed in several turns.
TURNS = {"test": 1, "figures": 3}


def make(commit, target):
    folder = checkout(commit)
    return seconds(lambda: subprocess.run(["make", target], cwd=folder, check=True, stdout=sys.stderr))


if __name__ == "__main__":
    for commit in (BASELINE, "HEAD"):
        make(commit, ".venv/installed")
    for target, turns in TURNS.items():
        times = [(make(BASELINE, target), make("HEAD", target)) for _ in range(turns)]
        listed = ", ".join(f"{old:.0f} s to {new:.0f} s" for old, new in times)
        print(f"make {target}: {median(new / old for old, new in times):.2f} times (target 1.25); {listed}", flush=True)
