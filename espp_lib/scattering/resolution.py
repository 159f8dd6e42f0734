"""What an accuracy setting means: the elements across the wall and on the unrolled sheet."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from .. import checks
from ..checks import Array
from ..devices import Device, Zone
from ..sheet import Sheet, graded, triangulate
from ..waves.wall import Wall


@dataclass(frozen=True)
class Accuracy:
    """`degree` (3 or 4) of the triangles, how many of them span the shortest wavelength, and how the mesh is graded.

    `layers` are the distances of extra mesh lines from each edge of the device, as fractions of the wall's thinnest
    part; stress is singular there. `radial_degree` is the degree across the wall, and one less in those thin layers.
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
    "default": Accuracy(4, 1.9, (0.1,)),
    "fine": Accuracy(4, 2.1, (0.04, 0.25)),
    "finest": Accuracy(4, 2.6, (0.02, 0.15), 4),
}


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


def _plates(device: Device, zone: Zone, frequency: float) -> Array:
    """Rows of (thickness, mean radius, shortest wavelength) for each unbroken stack of solid layers in a zone."""
    omega, plates = 2 * math.pi * frequency, []
    for _, group in groupby(zip(pairwise(device.radii), zone, strict=True), key=lambda pair: pair[1] is None):
        if stack := [(radii, material) for radii, material in group if material]:
            inner, outer = stack[0][0][0], stack[-1][0][1]
            thickness, radius = outer - inner, (outer + inner) / 2
            shear = min(material.shear_speed for _, material in stack)
            plate = min(material.shear_speed * math.sqrt(2 / (1 - material.poisson_ratio)) for _, material in stack)
            # A bending wave: thin-plate theory at low frequency, blending into the Rayleigh wave.
            bending, rayleigh = math.sqrt(12) * omega / (thickness * plate), (omega / (0.9 * shear)) ** 2
            wavelength = 2 * math.pi / math.sqrt(math.hypot(bending, rayleigh / 2) + rayleigh / 2)
            # Below the ring frequency, the shell's bending boundary layer is shorter than any wave.
            plates.append((thickness, radius, min(wavelength, 5 * math.sqrt(radius * thickness))))
    if not plates:
        raise ValueError("the device has a hole right through the wall; leave some material everywhere")
    return np.array(plates)


def discretise(device: Device, frequency: float, accuracy: Accuracy) -> tuple[Sheet, list[Wall]]:
    """The sheet, and for each of its zones the wall; all walls share their nodes."""

    def sizes(zone: Zone) -> tuple[float, float]:
        _, radius, wavelength = _plates(device, zone, frequency).T
        return wavelength.min() / accuracy.per_wavelength, (wavelength / radius).min() / accuracy.per_wavelength

    plates = [_plates(device, zone, frequency) for zone in triangulate(device, (0.0, device.length)).zones]
    thinnest, _, wavelength = np.vstack(plates).min(axis=0)
    scale = min(thinnest, wavelength / 4)
    layers = [fraction * scale for fraction in accuracy.layers]
    gap = plates[0][0, 2] / 3.2
    sheet = triangulate(device, (-gap, device.length + gap), sizes, layers)

    # Grade towards a radius where zones part ways, since the re-entrant edges lie on it.
    radii = device.radii
    differs = [len({zone[i] for zone in sheet.zones}) > 1 for i in range(len(radii) - 1)]
    near = [(), *(layers if a or b else () for a, b in pairwise(differs)), ()]
    edges, layer_of, degrees = [float(radii[0])], [], []
    for index, ((inner, outer), pair) in enumerate(zip(pairwise(radii), pairwise(near), strict=True)):
        points = graded(inner, outer, min(wavelength / 2, max(inner, outer / 4)), *pair)
        edges += points[1:].tolist()
        layer_of += [index] * (len(points) - 1)
        # Bending needs a cubic through the bulk of the wall; the thin graded layers need less.
        reach = np.diff(points) / scale
        degrees += (accuracy.radial_degree - (reach < 0.35)).tolist()
    # A wall of one element gets no help from graded layers, and can afford a degree more.
    degrees[0] += len(degrees) == 1
    walls = [Wall(tuple(edges), tuple(degrees), tuple(zone[i] for i in layer_of)) for zone in sheet.zones]
    return sheet, walls
