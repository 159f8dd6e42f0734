"""The guided waves of an infinite pipe: its modes at a frequency, and its dispersion curves.

**The paper's method is `collocation.py`**: Helmholtz potentials at Chebyshev points, for a bare, undamped pipe. It
runs wherever you pass `method="potentials"`. The default, `method="displacement"`, is semi-analytical finite elements
(SAFE), which also take real pipes. In a bare pipe both approximate the roots of the Gazis determinant, the exact
equation in Bessel functions.

To read it with the paper open, start at `collocation.py`, whose `Collocation.matrices` is Appendix A. Then:

1. `find_modes.py` and `curves.py` take a `Pipe` and a frequency, or wavenumbers, and hand them to either method.
2. For SAFE, `resolution.py` says how short the waves can be, `wall.py` and `bore.py` make elements for the wall and
   for any fluid in it, and `safe.py` solves their eigenproblem.
3. Either method gives back a `Mode` (`mode.py`), with its fields and its name (`labels.py`).

The paper needs none of the rest. `real_pipes/` has lossy, immersed and buried pipes, `limits.py` says how fast one of
their roots may fade and still be a mode, and `catalogue.py` has standard sizes and materials.
"""
