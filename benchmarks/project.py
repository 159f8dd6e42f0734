"""`make figures` and `make test` in fresh copies of the first release and of the last commit. It takes 30 minutes."""

import subprocess
import sys

from timing import RELEASE, checkout, seconds


def make(commit, target):
    folder = checkout(commit)
    return seconds(lambda: subprocess.run(["make", target], cwd=folder, check=True, stdout=sys.stderr))


if __name__ == "__main__":
    for commit in (RELEASE, "HEAD"):
        make(commit, ".venv/installed")
    # The tests go first: outside git, the release's ruff would also check the notebooks that `make figures` leaves.
    for target in ("test", "figures"):
        old, new = make(RELEASE, target), make("HEAD", target)
        print(f"make {target}: {old:.0f} s to {new:.0f} s, {new / old:.2f} times (target 1)", flush=True)
