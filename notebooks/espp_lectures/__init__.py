"""One module for each notebook, named after it: the wording of what it finds, and the figures that it does not draw.

The physics stays in the notebook, and notebooks 01 to 04 draw the paper's figures in their own cells. A function here
takes the notebook's `Run` and what it has computed, draws or says it, and saves it through that `Run`. One that draws
returns its figure. Every label and number comes from the computed objects, since a reader may have edited any cell.
A module's `conclusions` judge the paper's claims, if `Run.judges` allows it, and write the notebook's JSON file.

These modules belong to the notebooks beside them, so edit them freely. They use only the public names of `espp_lib`.
"""
