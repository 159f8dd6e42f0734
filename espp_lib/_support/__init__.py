"""What every part of the library needs, and that holds no physics.

An argument comes in through `checks`, whose `messages` name it. The work is shared between cores by `machine`, fitted
to the free memory by `memory`, sped up by `products` and reported by `progress`. The result goes out through `tables`
and `files`.
"""
