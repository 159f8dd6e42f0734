"""A device or a chain on the bench: a source, lengths of plain pipe, and a far end.

`sources` describes the transducers. `closures` turns one, or a free end, into a reflection matrix for each order, with
`cap` for a cap's finite elements; `launch` reads from that what it sends into plain pipe. `bench` lays a `Specimen`
out, and `joined` closes the cascade of its parts at both ends. The answer is a `response`, or a `Transient` with its
trace, and `scan` records either as a vibrometer would. `long_records` finds a long trace from few of its frequencies.
`echoes` follows only the first bounce of the same parts.
"""
