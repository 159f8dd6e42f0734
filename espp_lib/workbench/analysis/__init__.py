"""What a field tells of the waves in a pipe, and of the pipe itself.

Data go through the package in this order:

1. `preparation` takes a time record to frequencies (`records`), finds the pipe's axis, and picks out the points of
   each plain stretch. `gates` may first cut the record to one pass of a burst.
2. `fit` finds the amplitude of every propagating mode on one stretch by least squares, without its `dropouts`.
3. `calibration` varies the pipe's constants (`unknowns`) until that fit is at its best (`projection`), from one start
   or many (`minima`), and refuses a pipe that leaves much besides noise (`misfit`). If many pipes fit, the
   uncertainties cover them all (`profile_likelihood`).
4. `conversion` turns the amplitudes on both sides of a device into `fractions` of power. Echoes (`arrivals`) go into
   their uncertainties, and one rule says which are determined (`wording`). The `report` names the largest term of the
   uncertainty (`limits`), with `advice` on the gates or on the layout of the points (`sampling`).
5. Given the device, `own_powers` accounts for those echoes. `device_fit` fits both stretches together, with the waves
   that leave tied to those that arrive by the simulated scattering matrix (`device_model`, `linearised`). That also
   gives the part's place and depth (`as_built`), for which `scouting` finds a start.

`spectra` stands beside the fit: it Fourier transforms a field along the pipe, and needs no modes.
"""
