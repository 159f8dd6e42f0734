"""Finding a converter for a given job, and reporting on it.

1. `search.optimise` checks its arguments into a `job.Job`: the pipe and its `tolerance`, the modes, the frequencies
   and the limits.
2. The coupled-mode theory of `coupling` gives a first guess (`starts`), as a `job.Recipe` that builds a device.
3. For one frequency, the 3D solver refines a few dimensions (`space`). For a band or a tolerance, `band` lets the
   theory of `profile` shape a helix whose period varies (`shaping`), and corrects the theory with the 3D solver.
   `cutoffs` keeps that helix clear of the modes' cut-offs.
4. The winner is solved on the solver's default mesh (`meshes`), and comes back as a `search.Design`, with `advice` if
   it is poor.
5. `assessment.assess` sweeps that design, and tries it with the `errors` of a workshop and the corners of `milling`.
   `tuning` tries it on pipes other than the nominal one: all those of a tolerance, or one that has been calibrated.
6. `roundness` says how round the pipe must be for the target to survive in it.
"""
