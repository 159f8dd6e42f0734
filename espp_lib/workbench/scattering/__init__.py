"""The frequency-domain solver: a device, or a chain of them, in an infinite pipe.

There is one way from a device to its waves:

1. `chain_meshes` cuts it into parts, each of which gets a mesh.
2. `model` holds K and M of one sector of a part: `resolution` meshes it, `surface` and `lines` choose its unknowns,
   `dissection` orders them, and `terms` integrates. For an `axisymmetric` part, `revolved` does all that in (r, z).
3. `radiation` finds the plain pipe's waves, and `ends` makes a Dirichlet-to-Neumann boundary of them.
4. `frontal`, `elimination` and `factorised` solve by a multifrontal factorisation with nested dissection.
5. `reduced` spans a band of frequencies with a few such solves, and `learning` remembers it for every later use.
6. `network` makes a scattering matrix of it, by way of `resonances` for a pulse, and `cascade` joins those.
7. `excess` estimates the mesh's error, and `refinement` goes through all this again where that is too large.
   `pulse_error` sums that estimate over a pulse's spectrum.

`solve` and `matrix` send in the `incident` wave, `faces` reads the modes that leave, and `result` gives their powers.
A field is a sum of meshes and of `wave_sums`, which `sampling` evaluates. A pulse is split into frequencies by
`synthesis` and summed by `transient`, and `receiving` makes a trace of it.
"""
