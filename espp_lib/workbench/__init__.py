"""All that goes beyond the paper's own method: simulating a device, measuring one, and designing a better one.

Call these through their public names, such as `espp.scatter`. Each package's docstring says how data go through it.

============  ==========================================================================================
package       what it is for
============  ==========================================================================================
measures      power balances, the paper's efficiency, and signals
devices       shapes to put into a pipe: `notch`, `groove`, `rib`, `slot` and others
scattering    what a device does to a mode in an infinite pipe: `scatter`, `sweep`, `transient`
specimen      sources, ends, and the signal that comes back: `Specimen`, `drive`
fields        scans and finite-element exports, from files: `read_field`, `Field`
analysis      the modes in a field, and the pipe that carries them: `conversion`, `calibrate`, `spectrum`
design        the search for a better converter, and its report: `optimise`, `assess`
export        files for a workshop, and descriptions that load back
============  ==========================================================================================
"""
