"""The guided waves of an infinite pipe: its modes at a frequency, and its dispersion curves.

**The paper's method is `collocation.py`**: Helmholtz potentials at Chebyshev points, for a bare, undamped pipe. It
runs wherever you pass `method="potentials"`. The default, `method="displacement"`, is semi-analytical finite elements
(SAFE), with spectral elements across the wall, and also takes real pipes. In a bare pipe both approximate the roots of
the Gazis determinant, the exact equation in Bessel functions.

1. `dispersion.py` takes a `Pipe` and a frequency, or wavenumbers, and hands them to one of the two methods.
2. For SAFE, `resolution.py` chooses elements across the wall (`wall.py`) and any fluid (`bore.py`), and
   `displacement.py` solves their eigenproblem.
3. Either gives back a `Mode` (`mode.py`), with its fields and its name (`labels.py`).

The rest loads only when a pipe or a question needs it.

- With losses, `damping.py` follows each root off the real axis, by the steps of `continuation.py`.
- With surroundings, `leaky.py` finds the roots that match the outgoing waves of `outside.py`.
  `limits.py` says how fast a root may fade and still be a mode.
- `diagram.py` gathers all of a pipe's curves; `tracing.py` links complex roots into them.
- `likeness.py` finds the inspector's wave among the modes, and `reach.py` says how far each goes.
- `imperfect.py` couples the orders in a tube that is not round.
- `catalogue.py` has standard pipe sizes, and materials that inspectors meet.
"""
