"""`make test` and `make figures` in fresh copies of version 0.2 and of the last commit. It takes an hour or more.

A shared machine can change its speed by half within minutes, which would decide a comparison of one whole run with
the next. So the two versions take turns of a few seconds, and each has the machine to itself during its turns.
"""

import statistics
import subprocess
import sys
import time
from contextlib import suppress

import psutil
from timing import checkout

BASELINE = "f3e1ec7"
TURN_SECONDS = 4
RUNS = 3


def pause(process):
    """Pause a process and all that it has started, and return them. A parent goes first, so that it starts no more."""
    paused = []
    with suppress(psutil.NoSuchProcess):
        process.suspend()
        paused.append(process)
        for child in process.children():
            paused += pause(child)
    return paused


def resume(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.resume()


def seconds_in_turns(command, folders):
    """The time that a command takes in each folder, counting only its own turns."""
    seconds = dict.fromkeys(folders, 0.0)
    processes, paused = {}, {}
    waiting = list(folders)
    try:
        while waiting:
            folder = waiting.pop(0)
            start = time.perf_counter()
            if folder in processes:
                resume(paused.pop(folder))
            else:
                processes[folder] = subprocess.Popen(command, cwd=folder, stdout=sys.stderr)
            try:
                if status := processes[folder].wait(TURN_SECONDS):
                    raise subprocess.CalledProcessError(status, command)
            except subprocess.TimeoutExpired:
                paused[folder] = pause(psutil.Process(processes[folder].pid))
                waiting.append(folder)
            seconds[folder] += time.perf_counter() - start
    finally:
        for left_behind in paused.values():
            resume(left_behind)
    return list(seconds.values())


def compare(target, copies):
    """Print the times of each run of this target, and then the median of their ratios."""
    ratios = []
    for _ in range(RUNS):
        old, new = seconds_in_turns(["make", target], copies)
        ratios.append(new / old)
        print(f"make {target}: {old:.0f} s to {new:.0f} s, {new / old:.3f} times", flush=True)
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"make {target}: {statistics.median(ratios):.2f} times at the median ({spread}; target 1.25)", flush=True)


if __name__ == "__main__":
    copies = [checkout(BASELINE), checkout("HEAD")]
    for copy in copies:
        subprocess.run(["make", ".venv/installed"], cwd=copy, check=True, stdout=sys.stderr)
    for target in ("figures", "test"):
        compare(target, copies)
