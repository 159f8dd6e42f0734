"""What an accuracy setting means: the elements across the wall and on the unrolled sheet."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from .._support import checks
from .._support.checks import Array
from ..devices.layout import Device, Zone
from ..devices.triangulation import Sheet, graded, triangulate
from ..pipe import Layer, Pipe
from ..waves.wall import Elements, Wall


@dataclass(frozen=True)
class Accuracy:
    """A mesh of your own for the 3D solver, in place of 'coarse', 'default', 'fine' or 'finest'.

    Parameters
    ----------
    degree : int
        The degree of the triangles on the unrolled pipe: 3 or 4.
    per_wavelength : float
        How many triangles span the shortest wavelength. The named settings have 1.8 to 2.6.
    layers : tuple of float
        The distances of extra mesh lines from each edge of the device, where stress is singular, as fractions of the
        wall's thinnest part.
    radial_degree : int
        The degree of the elements across the wall. It is one less in those thin layers.
    """

    degree: int
    per_wavelength: float
    layers: tuple[float, ...]
    radial_degree: int = 3

    def __post_init__(self) -> None:
        if self.degree not in (3, 4):
            raise ValueError(f"degree is {self.degree!r}; the triangles are of degree 3 or 4")
        checks.positive("per_wavelength", self.per_wavelength)
        checks.integer("radial_degree", self.radial_degree, 2)
        object.__setattr__(self, "layers", tuple(sorted(checks.positive("layers", d) for d in self.layers)))


ACCURACIES = {
    "coarse": Accuracy(3, 1.8, ()),
    "default": Accuracy(4, 1.9, (0.18,)),
    "fine": Accuracy(4, 2.1, (0.04, 0.25)),
    "finest": Accuracy(4, 2.6, (0.02, 0.15), 4),
}

# From an edge, thin radial layers are kept up to this many times their own thickness, and elements that end at the
# device's radii up to this many times the wall's thinnest part.
_GRADED_REACH, _PLAIN_REACH = 0.6, 1.0
# A layer is soft if its shear modulus is under this part of the stiffest one's.
_SOFT = 0.1


def setting(accuracy: str | Accuracy) -> Accuracy:
    if isinstance(accuracy, Accuracy):
        return accuracy
    checks.one_of("accuracy", accuracy, ACCURACIES)
    return ACCURACIES[accuracy]


def refined(accuracy: str | Accuracy) -> Accuracy:
    """The next named setting; past the last, or for a custom one, a mesh that is finer in every respect."""
    now = setting(accuracy)
    beyond = Accuracy(4, 1.25 * now.per_wavelength, (min(now.layers, default=0.8) / 4, *now.layers), now.radial_degree)
    return dict(pairwise(ACCURACIES.values())).get(now, beyond)


def mesh_frequency(frequency: float) -> float:
    """The top of the half-octave band that holds this frequency.

    One mesh serves a whole band, so that a sweep and a single solve use the same one.
    """
    return float(1e5 * 2 ** (math.ceil(2 * math.log2(frequency / 1e5) - 1e-9) / 2))


def _is_passenger(index: int, layers: Sequence[Layer], omega: float) -> bool:
    """Whether a soft layer, such as an adhesive, is too far below its shear resonance to have waves of its own."""
    own, masses = layers[index], [layer.thickness * layer.material.density for layer in layers]
    moduli = [layer.material.density * layer.material.shear_speed**2 for layer in layers]
    # The layer is a spring under the lighter of its two sides. About 4 / pi^2 of its own mass moves too.
    carried = 0.4 * masses[index] + min(sum(masses[:index]), sum(masses[index + 1 :]))
    return moduli[index] < _SOFT * max(moduli) and (2 * omega) ** 2 < moduli[index] / (own.thickness * carried)


def _plates(radii: Iterable[float], zone: Zone, frequency: float) -> Array:
    """Rows of (thickness, mean radius, shortest wavelength) for each unbroken stack of solid layers in a zone."""
    omega, plates = 2 * math.pi * frequency, []
    for _, group in groupby(zip(pairwise(radii), zone, strict=True), key=lambda pair: pair[1] is None):
        if stack := [(span, material) for span, material in group if material]:
            radius, layers = (stack[0][0][0] + stack[-1][0][1]) / 2, [Layer(b - a, what) for (a, b), what in stack]
            bearing = [layer for index, layer in enumerate(layers) if not _is_passenger(index, layers, omega)]
            thickness = sum(layer.thickness for layer in bearing)
            shear = min(layer.material.shear_speed for layer in bearing)
            plate = min(layer.material.plate_speed for layer in bearing)
            # A bending wave: thin-plate theory at low frequency, blending into the Rayleigh wave.
            bending, rayleigh = math.sqrt(12) * omega / (thickness * plate), (omega / (0.9 * shear)) ** 2
            wavelength = 2 * math.pi / math.sqrt(math.hypot(bending, rayleigh / 2) + rayleigh / 2)
            # Below the ring frequency, the shell's bending boundary layer is shorter than any wave.
            plates.append((thickness, radius, min(wavelength, 5 * math.sqrt(radius * thickness))))
    return np.reshape(plates, (-1, 3))


def check_solvable(pipe: Pipe) -> None:
    pipe.check_not_surrounded("the 3D solver")
    if pipe.fluid or pipe.inner_radius == 0:
        what = f"the fluid in this one, {pipe.fluid}" if pipe.fluid else "a solid rod"
        raise ValueError(f"the 3D solver takes a hollow, empty pipe, and cannot model {what}; modes and curves can")


@dataclass(frozen=True, eq=False)
class Mesh:
    """The sheet, and the elements across the wall from which each node's line is chosen."""

    sheet: Sheet
    radii: Array
    """Where the material can change."""
    graded: Elements
    """With thin layers beside the radii of the device's inner edges."""
    plain: Elements
    """Without them."""
    reaches: tuple[float, float]
    """How far from an edge nodes get the graded elements, and how far the plain ones."""
    wavelength: float
    """The shortest."""
    radial_degree: int

    def layers_of(self, elements: Elements) -> list[int]:
        """Between which two of `radii` each element lies."""
        middles = np.add(elements.edges[1:], elements.edges[:-1]) / 2
        return list(np.searchsorted(self.radii, middles) - 1)

    def filled(self, elements: Elements, zone: Zone) -> Wall:
        return Wall(elements.edges, elements.degrees, tuple(zone[layer] for layer in self.layers_of(elements)))

    def longest(self, inner: float, outer: float) -> float:
        return _longest(inner, outer, self.wavelength)

    def smooth_degree(self, thickness: float) -> int:
        """Bending needs a cubic through a wall, and one degree more once the wall is not thin against the wave."""
        return self.radial_degree + (thickness > self.wavelength / 10)


def _longest(inner: float, outer: float, wavelength: float) -> float:
    """The limit on an element between two radii: half a wave, and near a small bore about its own radius."""
    return min(wavelength / 2, max(inner, min(outer / 4, 2 * inner)))


def _across(radii: Array, near: list[Sequence[float]], wavelength: float, scale: float, degree: int) -> Elements:
    """Elements between the radii, with extra edges at the distances that `near` gives for each radius."""
    edges = [float(radii[0])]
    for (inner, outer), pair in zip(pairwise(radii), pairwise(near), strict=True):
        edges += graded(inner, outer, _longest(inner, outer, wavelength), *pair)[1:].tolist()
    # Thin layers need less than the bulk of the wall. A wall of one element gets no help from them, and needs more.
    degrees = degree - (np.diff(edges) < 0.35 * scale) + (len(edges) == 2)
    return Elements(tuple(edges), tuple(degrees.tolist()), ())


def _shortest_wavelength(pipe: Pipe, frequency: float) -> float:
    return float(_plates(pipe.radii, tuple(layer.material for layer in pipe.layers), frequency)[0, 2])


def gap_for(pipe: Pipe, frequency: float) -> float:
    """The plain pipe that a mesh takes in at each end, over which the highest orders die out."""
    return _shortest_wavelength(pipe, frequency) / 3.2


def highest_order(pipe: Pipe, frequency: float) -> int:
    """No mode of a higher order than this propagates: twice the number of shortest wavelengths round the pipe."""
    return math.ceil(4 * math.pi * pipe.outer_radius / _shortest_wavelength(pipe, frequency))


def discretise(device: Device, frequency: float, accuracy: Accuracy, room: Sequence[float]) -> Mesh:
    check_solvable(device.pipe)
    radii, zones = device.radii, triangulate(device, (0.0, device.length)).zones

    def sizes(zone: Zone) -> tuple[float, float]:
        # A hole has no waves of its own, so it is meshed like the pipe.
        _, radius, wavelength = _plates(radii, zone if any(zone) else zones[0], frequency).T
        return wavelength.min() / accuracy.per_wavelength, (wavelength / radius).min() / accuracy.per_wavelength

    thinnest, _, wavelength = np.vstack([_plates(radii, zone, frequency) for zone in zones]).min(axis=0)
    scale = min(thinnest, wavelength / 4)
    layers = [fraction * scale for fraction in accuracy.layers]
    before, after = np.minimum(gap_for(device.pipe, frequency), room)
    sheet = triangulate(device, (-before, device.length + after), sizes, layers)

    # Grade towards a radius where zones part ways, since the re-entrant edges lie on it.
    differs = [len({zone[i] for zone in sheet.zones}) > 1 for i in range(len(radii) - 1)]
    near: list[Sequence[float]] = [(), *(layers if a or b else () for a, b in pairwise(differs)), ()]
    plain = _across(radii, [()] * len(radii), wavelength, scale, accuracy.radial_degree)
    fine = _across(np.array(plain.edges), _at(plain.edges, radii, near), wavelength, scale, accuracy.radial_degree)
    reaches = (_GRADED_REACH * max(layers, default=0), _PLAIN_REACH * scale)
    return Mesh(sheet, radii, fine, plain, (reaches[0], max(reaches)), wavelength, accuracy.radial_degree)


def _at(edges: Sequence[float], radii: Array, near: list[Sequence[float]]) -> list[Sequence[float]]:
    """`near` for each of the edges: nothing for those between two radii."""
    by_radius = dict(zip(radii.tolist(), near, strict=True))
    return [by_radius.get(edge, ()) for edge in edges]
