"""`make test` and `make figures` in fresh copies of the first release and of the last commit. It takes 45 minutes."""

import subprocess
import sys
from statistics import median

from timing import RELEASE, checkout, seconds

# The tests go first: outside git, the release's ruff would also check the notebooks that `make figures` leaves.
# A shared machine changes its speed within minutes, so the shorter command is timed in several turns.
TURNS = {"test": 1, "figures": 3}


def make(commit, target):
    folder = checkout(commit)
    return seconds(lambda: subprocess.run(["make", target], cwd=folder, check=True, stdout=sys.stderr))


if __name__ == "__main__":
    for commit in (RELEASE, "HEAD"):
        make(commit, ".venv/installed")
    for target, turns in TURNS.items():
        times = [(make(RELEASE, target), make("HEAD", target)) for _ in range(turns)]
        listed = ", ".join(f"{old:.0f} s to {new:.0f} s" for old, new in times)
        print(f"make {target}: {median(new / old for old, new in times):.2f} times (target 1); {listed}", flush=True)
