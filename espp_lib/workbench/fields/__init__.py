"""Motion sampled on a pipe, from a file or from the solver.

`field` says what a `Field` is: points, and values at frequencies or at times. `frame` says where the pipe's axis lies
among those points. `io` reads a file into a `Field` by way of `formats`, and `merge` joins several files into one.

Nothing here knows of modes or of the solver. What a field tells of the waves is found in `espp_lib.workbench.analysis`.
"""
