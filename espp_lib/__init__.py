"""Guided waves in pipes, and spiral sections that convert them. Everything is in SI; see docs/library.md."""

import importlib
import sys
from types import ModuleType

from ._support.aliases import MovedModules
from ._support.checks import TooLargeError
from ._support.tables import Table
from .design.assessment import Assessment, assess
from .design.coupling import CoupledModes
from .design.search import Design, optimise
from .devices.layout import Device, Region
from .devices.shapes import collar, groove, join, notch, plain, rib, slot, step
from .export import export_device
from .export.description import read_device, write_device
from .export.drawing import write_drawing
from .export.edges import write_edges
from .export.solid import write_stl
from .export.step import write_step
from .fields.conversion import conversion, placed
from .fields.field import Field, FieldError, FieldWarning
from .fields.frame import Frame
from .fields.io import read_field, write_field
from .fields.report import Conversion, Conversions
from .fields.spectra import Spectrum, spectrum
from .materials import ALUMINIUM, STEEL, TUNGSTEN, WATER, Fluid, Material, Orthotropic
from .measures.balance import Balance, Wave
from .measures.pulses import Pulse, burst_frequencies
from .measures.signals import burst, chirp
from .phase_plate import (
    Sensitivity,
    handedness,
    height_profile,
    height_sensitivity,
    matched_height,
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
from .scattering.solve import scatter, scatter_each, sweep
from .scattering.transient import Transient, transient
from .specimen.bench import ResonanceWarning, Specimen, drive, drive_pulse
from .specimen.echoes import Echo, echo
from .specimen.launch import Launch, Launches, launched
from .specimen.response import Response, Responses
from .specimen.scan import simulated_scan
from .specimen.sources import PZT5A, Band, Cap, EndPressure, PiezoDisc, Piezoelectric
from .waves.catalogue import BITUMEN, CARBON_EPOXY, DIESEL, EPOXY, POLYETHYLENE, PVC, standard_pipe
from .waves.collocation import Collocation
from .waves.diagram import Dispersion, curves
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
from .waves.labels import in_order, parse_label
from .waves.likeness import ModeWarning, mode_like
from .waves.mode import Mode, Modes

__version__ = "0.2.0"

sys.meta_path.append(MovedModules())

__all__ = [
    "ALUMINIUM", "Accuracy", "Assessment", "BITUMEN", "Balance", "Band", "CARBON_EPOXY", "Cap", "Collocation",
    "Conversion", "Conversions", "CoupledModes", "Curve", "CutOffError", "DIESEL", "Design", "Device", "Dispersion",
    "EPOXY", "Echo", "EndPressure", "Field", "FieldError", "FieldWarning", "Fluid", "Frame", "Launch", "Launches",
    "Layer", "Material", "Mode", "ModeWarning", "Modes", "Orthotropic", "POLYETHYLENE", "PVC", "PZT5A", "PiezoDisc",
    "Piezoelectric", "Pipe", "Pulse", "Region", "ResonanceWarning", "Response", "Responses", "Result", "STEEL",
    "Sensitivity", "Specimen", "Spectrum", "Sweep", "TUNGSTEN", "Table", "TooLargeError", "Transient", "WATER", "Wave",
    "assess", "burst", "burst_frequencies", "chirp", "collar", "conversion", "curves", "cutoff", "cutoffs",
    "dispersion", "drive", "drive_pulse", "echo", "export_device", "frequencies", "groove", "handedness",
    "height_profile", "height_sensitivity", "in_order", "join", "launched", "lowest_frequency", "matched_height",
    "mode", "mode_like", "modes", "notch", "optimise", "parse_label", "path_phase", "placed", "plain", "plate_charge",
    "plate_phase", "plate_step_height", "read_device", "read_field", "relative_index", "rib", "scatter", "scatter_each",
    "simulated_scan", "slot", "spectrum", "standard_pipe", "step", "step_height", "sweep", "topological_charge",
    "transient", "vortex", "wavenumber_range", "write_device", "write_drawing", "write_edges", "write_field",
    "write_step", "write_stl",
]  # fmt: skip


def __getattr__(name: str) -> ModuleType:
    """`espp.plots` and `espp.paper` load when first used, so that the library itself needs no Matplotlib."""
    if name in ("plots", "paper"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
