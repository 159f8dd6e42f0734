"""Guided waves in pipes, and spiral sections that convert them. Everything is in SI; see docs/library.md."""

from .balance import Balance, Wave
from .checks import TooLargeError
from .design.assessment import Assessment, assess
from .design.coupling import CoupledModes
from .design.search import Design, optimise
from .devices import Device, Region, collar, groove, join, notch, plain, step
from .export import export_device
from .export.description import read_device, write_device
from .export.drawing import write_drawing
from .export.edges import write_edges
from .export.solid import write_stl
from .fields.conversion import conversion, placed
from .fields.field import Field, FieldError, FieldWarning
from .fields.frame import Frame
from .fields.io import read_field, write_field
from .fields.report import Conversion, Conversions
from .fields.spectra import Spectrum, spectrum
from .labels import in_order, parse_label
from .materials import ALUMINIUM, STEEL, TUNGSTEN, Material
from .phase_plate import (
    Sensitivity,
    handedness,
    height_profile,
    height_sensitivity,
    path_phase,
    plate_charge,
    plate_phase,
    plate_step_height,
    relative_index,
    step_height,
    topological_charge,
    vortex,
)
from .pipe import Layer, Pipe
from .scattering.resolution import Accuracy
from .scattering.result import Result, Sweep
from .scattering.solve import scatter, sweep
from .scattering.transient import Transient, transient
from .signals import burst, chirp
from .tables import Table
from .waves.dispersion import (
    Curve,
    CutOffError,
    cutoff,
    cutoffs,
    dispersion,
    frequencies,
    lowest_frequency,
    mode,
    modes,
    wavenumber_range,
)
from .waves.mode import Mode, Modes
from .waves.potentials import Collocation

__version__ = "0.1.0"

__all__ = [
    "ALUMINIUM", "Accuracy", "Assessment", "Balance", "Collocation", "Conversion", "Conversions", "CoupledModes",
    "Curve", "CutOffError", "Design", "Device", "Field", "FieldError", "FieldWarning", "Frame", "Layer", "Material",
    "Mode", "Modes", "Pipe", "Region", "Result", "STEEL", "Sensitivity", "Spectrum", "Sweep", "TUNGSTEN", "Table",
    "TooLargeError", "Transient", "Wave", "assess", "burst", "chirp", "collar", "conversion", "cutoff", "cutoffs",
    "dispersion", "export_device", "frequencies", "groove", "handedness", "height_profile", "height_sensitivity",
    "in_order", "join", "lowest_frequency", "mode", "modes", "notch", "optimise", "parse_label", "path_phase", "placed",
    "plain", "plate_charge", "plate_phase", "plate_step_height", "read_device", "read_field", "relative_index",
    "scatter", "spectrum", "step", "step_height", "sweep", "topological_charge", "transient", "vortex",
    "wavenumber_range", "write_device", "write_drawing", "write_edges", "write_field", "write_stl",
]  # fmt: skip
