"""The waves of pipes that the paper does not treat: lossy, immersed or buried, or not quite round.

- With losses, `damping` follows each root off the real axis, by the steps of `continuation`.
- With surroundings, `leaky` finds the roots that match the outgoing waves of `outside`.
- `tracing` links such complex roots into curves.
- `likeness` finds the inspector's wave among the modes, and `reach` says how far each goes.
- `imperfect` couples the orders in a tube that is not round.
"""
