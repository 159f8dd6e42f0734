"""One module for each notebook, named after it: the layout of its figures, its files and the wording of its claims.

The physics stays in the notebook. These functions take its `Run` and what it has computed.
"""
