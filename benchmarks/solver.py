"""The 3D solver against that of the first release."""

import csv
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from timing import RELEASE, ROOT, apart, before_and_after, checkout, peak_bytes, seconds

import espp_lib as espp
from espp_lib.paper import ALUMINIUM_PIPE, NOTCH


def notch():
    """The time of a solve at default accuracy, and its largest error in any power."""
    result = espp.scatter(NOTCH, 62e3)
    with (ROOT / "tests" / "reference" / "scattering.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["device"] == "notch"]
    error = max(abs(getattr(result, row["side"])[row["label"]] - float(row["power_fraction"])) for row in rows)
    return seconds(lambda: espp.scatter(NOTCH, 62e3), 3), error


def sweep():
    return seconds(lambda: espp.sweep(NOTCH, np.linspace(55e3, 70e3, 100))), peak_bytes()


def two_sweeps(library):
    with ThreadPoolExecutor(2) as pool:
        return max(time for time, _ in pool.map(lambda _: apart(sweep, library=library), range(2)))


def large_pipe():
    """A half-depth notch, 3.2 mm wide, over 11 % of a 24-inch pipe's circumference."""
    pipe, angle = espp.Pipe(0.29527, 0.3048 - 0.29527, espp.STEEL), 0.11 * 2 * math.pi
    outline = [(0, 0), (angle, 0), (angle, 0.0032), (0, 0.0032)]
    device = espp.Device(pipe, [espp.Region(0.3048 - pipe.thickness / 2, 0.3048, None, outline)], 1, 0.0032)
    return seconds(lambda: espp.scatter(device, 30e3, "T(0,1)", accuracy="coarse")), peak_bytes()


def groove(length):
    return seconds(lambda: espp.scatter(espp.groove(ALUMINIUM_PIPE, 0.00125, 0.138, length, 3), 62e3), 2)


def speed(old, new, target):
    return f"{old:.2f} s to {new:.2f} s, {old / new:.1f} times faster (target {target})"


def report_notch():
    # Taking turns keeps a machine whose speed drifts from favouring one of them.
    pairs = np.array([before_and_after(notch) for _ in range(9)])
    (old, old_error), (new, error) = np.median(pairs, axis=0)
    ratios = pairs[:, 0, 0] / pairs[:, 1, 0]
    print(f"notch: {speed(old, new, 4)}; error {old_error:.4f} to {error:.4f} (target 0.005)")
    print(f"its {len(pairs)} turns, one by one: {ratios.min():.1f} to {ratios.max():.1f} times faster")


if __name__ == "__main__":
    report_notch()
    (old, old_memory), (new, memory) = before_and_after(sweep)
    print(f"sweep of 100: {speed(old, new, 3)}; {old_memory / 1e9:.2f} to {memory / 1e9:.2f} GB (target 1)")
    print(
        f"two at once: {two_sweeps(checkout(RELEASE)) / old:.1f} to {two_sweeps(ROOT) / new:.1f} times one (target 2.2)"
    )
    (old, old_memory), (new, memory) = before_and_after(large_pipe)
    print(f"24-inch pipe: {speed(old, new, 4)}; {old_memory / 1e9:.1f} to {memory / 1e9:.1f} GB (target 3)")
    print(f"a groove ten times longer: {apart(groove, 1.38) / apart(groove, 0.138):.1f} times the time")
