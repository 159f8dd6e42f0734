"""One module for each notebook, named after it: the layout of its figures, and the wording of what it finds.

The physics stays in the notebook. A function here takes the notebook's `Run` and what it has computed, draws or says
it, and saves it through that `Run`. Its `conclusions` judge the paper's claims, and write the notebook's JSON file.
Users keep copies of the notebooks, so whatever a released notebook calls here must go on working.
"""
