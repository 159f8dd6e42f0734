"""Fields from files or from the solver, and their analysis. Nothing here knows of the solver."""
