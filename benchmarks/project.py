"""`make test` and `make figures` in fresh copies of version 0.2 and of the last commit. It takes half an hour.

A shared machine can change its speed by half within minutes, which would decide a comparison of one whole run with
the next. So the two versions take turns of a few seconds, and each has the machine to itself during its turns.
"""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
from timing import checkout

BASELINE = "f3e1ec7"
TURN_SECONDS = 4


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


if __name__ == "__main__":
    copies = [checkout(BASELINE), checkout("HEAD")]
    for copy in copies:
        subprocess.run(["make", ".venv/installed"], cwd=copy, check=True, stdout=sys.stderr)
    for target in ("test", "figures"):
        old, new = seconds_in_turns(["make", target], copies)
        print(f"make {target}: {new / old:.2f} times (target 1.25); {old:.0f} s to {new:.0f} s", flush=True)
