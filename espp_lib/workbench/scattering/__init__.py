"""The 3D frequency-domain solver: a device, or a chain of them, in an infinite pipe.

One device goes this way, from `solve.scatter`:

1. `resolution` meshes one sector, `surface` and `lines` choose its unknowns, and `dissection` orders them.
2. `terms` and `model` integrate K and M.
3. `radiation` finds the plain pipe's waves, and `ends` makes a Dirichlet-to-Neumann boundary of them.
4. `frontal`, `elimination` and `factorised` solve by a multifrontal factorisation with nested dissection, and
   `reduced` spans many frequencies with a few such solves.
5. `solution` holds the field, `faces` reads its modes, and `result` gives the powers.

A chain is cut into meshes by `lineup`. `network` turns each into a scattering matrix, by way of `resonances` for a
pulse, and `cascade` joins those. A field is a sum of meshes and of `trains` of waves, which `sampling` evaluates.
A pulse is split into frequencies by `synthesis` and summed by `transient`, and `receiving` makes a trace of it.
"""
