"""Fig. 5's curves (m = 0..3, 300 wavenumbers) against a QZ loop over the paper's matrices at N = 12."""

import numpy as np
import scipy.linalg
from timing import seconds

import espp_lib as espp
from espp_lib.paper import STEEL_PIPE
from espp_lib.waves import displacement, wall

K, ORDERS = np.linspace(1, 350, 300), range(4)


def curves():
    # Nothing is carried over from an earlier repeat.
    displacement.family_on.cache_clear()
    wall.shared_wall.cache_clear()
    return [espp.frequencies(STEEL_PIPE, m, K) for m in ORDERS]


def pencils():
    return [problem.matrices(k) for problem in (espp.Collocation(STEEL_PIPE, m, 12) for m in ORDERS) for k in K]


def lapack_inputs():
    """The stacks that `curves` hands to LAPACK."""
    stacks, eigvalsh = [], np.linalg.eigvalsh
    np.linalg.eigvalsh = lambda stack: stacks.append(stack) or eigvalsh(stack)
    curves()
    np.linalg.eigvalsh = eigvalsh
    return stacks


if __name__ == "__main__":
    ready, stacks = pencils(), lapack_inputs()
    works = [
        pencils,
        lambda: [scipy.linalg.eigvals(p, -q) for p, q in ready],
        curves,
        lambda: [np.linalg.eigvalsh(stack) for stack in stacks],
    ]
    # Taking turns keeps a machine whose speed drifts from favouring one of them.
    built, qz, ours, bare = np.median([[seconds(work) for work in works] for _ in range(11)], axis=0)
    error = 0
    for m, found in zip(ORDERS, curves(), strict=True):
        fine = wall.resolve(STEEL_PIPE, m, K[-1], extra_degree=4)
        omegas = [displacement.Family(fine, kind, m).omegas(K, 3) for kind in ("F" if m else "LT")]
        error = max(error, abs(2 * np.pi * found / np.sort(np.hstack(omegas))[:, :3] - 1).max())
    print(f"QZ loop, eigenvalues only  {qz:.2f} s, and {built:.2f} s to build its matrices")
    print(f"frequencies                {ours:.3f} s: {(qz + built) / ours:.0f} times faster (target 40)")
    print(f"                           {qz / ours:.0f} times faster than the QZ calls alone")
    print(f"its LAPACK calls, in turn  {bare:.3f} s: frequencies takes {ours / bare:.2f} times that")
    print(f"error against refinement   {error:.1e} (target 1e-8)")
