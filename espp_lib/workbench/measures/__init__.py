"""The measures in which results are given, whether they come from the solver or from a fit to a field.

- `balance` holds the fractions of an incident mode's power that leave in each mode, at one frequency.
- `series` lists results over many frequencies. `Sweep`, `Responses` and `Conversions` are all such a `Series`.
- `propagation` says where a mode's power is after a tube that is not round.
- `flux` computes the paper's efficiency, a ratio of fluxes, from any field that is known through the wall.
- `signals` makes the bursts and chirps that drive a source, and `pulses` sends one through a transfer function.
- `traces` holds the signal that a transducer receives, with its envelope.
"""
