"""What an accuracy setting means: the elements across the wall and on the unrolled sheet."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, count, groupby, pairwise, takewhile

import numpy as np
from numpy.typing import ArrayLike

from espp_lib._support import checks
from espp_lib._support.checks import Array, TooLargeError
from espp_lib._support.messages import Message, refusal, suggested
from espp_lib.materials import Solid
from espp_lib.pipe import Layer, Pipe
from espp_lib.waves.wall import Elements, Wall

from ..devices.fins import SOFT, Fin, fins, shear_modulus
from ..devices.layout import Device, Zone, solids_of
from ..devices.triangulation import Sheet, graded, triangulate


@dataclass(frozen=True)
class Accuracy:
    """A mesh of your own for the 3D solver, in place of 'coarse', 'default', 'fine' or 'finest'.

    `Accuracy()` is the mesh on which 'default' starts. Unlike 'default' it is never refined, which suits an inner loop.
    An axisymmetric part is solved in two dimensions, on a far finer mesh that follows from the same numbers.

    Parameters
    ----------
    degree : int
        The degree of the triangles on the unrolled pipe: 3 or 4.
    per_wavelength : float
        How many triangles span the shortest wavelength. The named settings have 1.8 to 2.8. The elements across the
        wall shrink with the triangles, and are never longer than half a wavelength.
    layers : tuple of float
        The distances of extra mesh lines from each edge of the device, where stress is singular, as fractions of the
        wall's thinnest part. A tall, thin fin gets further ones inside these, and a very thin part gets some outside.
    radial_degree : int
        The degree of the elements across the wall. The named settings have 3 to 5. It is lower in those thin layers,
        and one higher beside the edges of a device with a fin.
    """

    degree: int = 4
    per_wavelength: float = 1.9
    layers: tuple[float, ...] = (0.18,)
    radial_degree: int = 3

    def __post_init__(self) -> None:
        if self.degree not in (3, 4):
            raise refusal("degree", self.degree, "the triangles are of degree 3 or 4")
        checks.positive("per_wavelength", self.per_wavelength)
        checks.integer("radial_degree", self.radial_degree, 2)
        object.__setattr__(self, "layers", tuple(sorted(checks.positive("layers", d) for d in self.layers)))


ACCURACIES = {
    "coarse": Accuracy(3, 1.8, ()),
    "default": Accuracy(),
    "fine": Accuracy(4, 2.1, (0.04, 0.25), 4),
    "finest": Accuracy(4, 2.8, (0.03, 0.22), 5),
}

# From an edge, thin radial layers are kept up to this many times their own thickness, and elements that end at the
# device's radii up to this many times the wall's thinnest part.
_GRADED_REACH, _PLAIN_REACH = 0.6, 1.0
# A fin first resonates when its bending wavenumber times its height is 1.9. Under this it only rides on the wall.
_RIGID_FIN = 0.8
# The thinnest layer at a fin's root is this part of what its width alone would ask. They grow by about this factor.
_ROOT_LAYER = 0.25
_LAYER_GROWTH = 8
# Layers go on outwards from this many times the wall's thinnest part, up to this part of the thickest's wavelength.
_FIRST_FARTHER, _LAST_FARTHER = 1.2, 0.11


def setting(accuracy: str | Accuracy) -> Accuracy:
    if isinstance(accuracy, Accuracy):
        return accuracy
    checks.one_of("accuracy", accuracy, ACCURACIES)
    return ACCURACIES[accuracy]


def refined(accuracy: str | Accuracy) -> Accuracy:
    """The next named setting; past the last, or for a custom one, a mesh that is finer in every respect."""
    now = setting(accuracy)
    layers = (min(now.layers, default=0.8) / 4, *now.layers)
    beyond = Accuracy(4, 1.25 * now.per_wavelength, layers, now.radial_degree + 1)
    return dict(pairwise(ACCURACIES.values())).get(now, beyond)


def mesh_frequency(frequency: float) -> float:
    """The top of the half-octave band that holds this frequency.

    One mesh serves a whole band, so that a sweep and a single solve use the same one.
    """
    return float(1e5 * 2 ** (math.ceil(2 * math.log2(frequency / 1e5) - 1e-9) / 2))


def mesh_bands(frequencies: ArrayLike) -> dict[float, list[float]]:
    """The distinct frequencies by their mesh. The finest comes first, so that too large a model is refused at once."""
    bands: dict[float, list[float]] = {}
    for frequency in np.unique(frequencies)[::-1].tolist():
        bands.setdefault(mesh_frequency(frequency), []).insert(0, frequency)
    return bands


def _is_passenger(index: int, layers: Sequence[Layer], omega: float) -> bool:
    """Whether a soft layer, such as an adhesive, is too far below its shear resonance to have waves of its own."""
    own, masses = layers[index], [layer.thickness * layer.material.density for layer in layers]
    moduli = [shear_modulus(layer.material) for layer in layers]
    # The layer is a spring under the lighter of its two sides. About 4 / pi^2 of its own mass moves too.
    carried = 0.4 * masses[index] + min(sum(masses[:index]), sum(masses[index + 1 :]))
    return moduli[index] < SOFT * max(moduli) and (2 * omega) ** 2 < moduli[index] / (own.thickness * carried)


def _bending_wavelength(thickness: float, shear_speed: float, plate_speed: float, frequency: float) -> float:
    """That of a flat plate, in m: thin-plate theory at low frequency, blending into the Rayleigh wave."""
    omega = 2 * math.pi * frequency
    bending = math.sqrt(12) * omega / (thickness * plate_speed)
    rayleigh = (omega / (0.9 * shear_speed)) ** 2
    return 2 * math.pi / math.sqrt(math.hypot(bending, rayleigh / 2) + rayleigh / 2)


def bending_fins(device: Device, frequency: float) -> dict[Fin, float]:
    """The fins that are tall enough to bend at this frequency, each with its bending wavelength."""
    wavelengths = {
        fin: _bending_wavelength(fin.width, fin.material.shear_speed, fin.material.plate_speed, frequency)
        for fin in fins(device)
    }
    return {fin: length for fin, length in wavelengths.items() if 2 * math.pi * fin.height > _RIGID_FIN * length}


def plates(radii: Iterable[float], zone: Zone, frequency: float) -> Array:
    """Rows of (thickness, mean radius, shortest wavelength) for each unbroken stack of solid layers in a zone."""
    omega = 2 * math.pi * frequency
    found = []
    for _, group in groupby(zip(pairwise(radii), zone, strict=True), key=lambda pair: pair[1] is None):
        stack = [(inner, outer, material) for (inner, outer), material in group if material]
        if stack:
            radius = (stack[0][0] + stack[-1][1]) / 2
            layers = [Layer(outer - inner, material) for inner, outer, material in stack]
            bearing = [layer for index, layer in enumerate(layers) if not _is_passenger(index, layers, omega)]
            thickness = sum(layer.thickness for layer in bearing)
            shear = min(layer.material.shear_speed for layer in bearing)
            plate = min(layer.material.plate_speed for layer in bearing)
            wavelength = _bending_wavelength(thickness, shear, plate, frequency)
            # Below the ring frequency, the shell's bending boundary layer is shorter than any wave.
            found.append((thickness, radius, min(wavelength, 5 * math.sqrt(radius * thickness))))
    return np.reshape(found, (-1, 3))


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
    corners: list[float]
    """Those of the radii on which the device's inner edges lie."""
    graded: Elements
    """With thin layers beside the radii of the device's inner edges."""
    plain: Elements
    """Without them, but for any `_farther_layers`."""
    reaches: tuple[float, float]
    """How far from an edge nodes get the graded elements, and how far the plain ones."""
    wavelength: float
    """The shortest."""
    radial_degree: int
    advice: str
    """What to tell the user if the model is too large."""

    def layers_of(self, elements: Elements) -> list[int]:
        """Between which two of `radii` each element lies."""
        middles = np.add(elements.edges[1:], elements.edges[:-1]) / 2
        return list(np.searchsorted(self.radii, middles) - 1)

    def filled(self, elements: Elements, zone: Zone) -> Wall:
        return Wall(elements.edges, elements.degrees, tuple(zone[layer] for layer in self.layers_of(elements)))

    def longest(self, inner: float, outer: float) -> float:
        return _longest(inner, outer, self.wavelength / 2)

    def smooth_degree(self, thickness: float) -> int:
        return _smooth_degree(self.radial_degree, thickness, self.wavelength)


def _smooth_degree(degree: int, thickness: float, wavelength: float) -> int:
    """Bending needs a cubic through a wall, and one degree more once the wall is not thin against the wave."""
    return degree + bool(thickness > wavelength / 10)


def _longest(inner: float, outer: float, limit: float) -> float:
    """The limit on an element between two radii. Near a small bore it is about the bore's own radius."""
    return min(limit, max(inner, min(outer / 4, 2 * inner)))


def plain_edges(radii: Array, wavelength: float, bending: dict[Fin, float], per_wavelength: float) -> list[float]:
    """Edges across the wall that follow the shortest wave between each pair of radii: the wall's own, or a fin's."""
    edges = [float(radii[0])]
    for inner, outer in pairwise(radii):
        here = [length for fin, length in bending.items() if fin.inner_radius <= inner < fin.outer_radius]
        longest = _longest(inner, outer, min([wavelength, *here]) / per_wavelength)
        edges += graded(inner, outer, longest, (), ())[1:].tolist()
    return edges


def corner_radii(radii: Array, zones: Sequence[Zone]) -> list[float]:
    """Those on which the stress can be singular.

    Re-entrant edges lie where zones part ways. The bore and the outside count if a soft solid meets a stiff one there.
    """
    layers = [set(materials) for materials in zip(*zones, strict=True)]

    def has_contrast(materials: set[Solid | None]) -> bool:
        moduli = [shear_modulus(material) for material in materials if material]
        return bool(moduli) and min(moduli) < SOFT * max(moduli)

    within = [len(inner) > 1 or len(outer) > 1 for inner, outer in pairwise(layers)]
    return list(compress(radii.tolist(), [has_contrast(layers[0]), *within, has_contrast(layers[-1])]))


def _layers(accuracy: Accuracy, scale: float, bending: dict[Fin, float]) -> list[float]:
    """The distances in m of the extra mesh lines from each edge, in a wall whose thinnest part is `scale`.

    The singular stress at a fin's root sets its stiffness, and so its resonances, which are sharp. The layers then
    go on inwards in a geometric series, to far below the fin's width.
    """
    layers = [fraction * scale for fraction in accuracy.layers]
    if not layers or not bending:
        return layers
    root = min(scale, *(min(fin.width, length / 4) for fin, length in bending.items()))
    thinnest = accuracy.layers[0] * root * _ROOT_LAYER
    extra = round(math.log(layers[0] / thinnest, _LAYER_GROWTH))
    return [*np.geomspace(thinnest, layers[0], extra + 1)[:-1].tolist(), *layers]


def _farther_layers(layers: list[float], scale: float, wavelength: float) -> list[float]:
    """Distances beyond those `layers`, if some triangles are far longer than the wall's thinnest part is thick.

    The stress spreads from a thin part into a thick one over every length between the two. Thinner layers do nothing
    for that, and without these no mesh would converge.
    """
    series = (_FIRST_FARTHER * scale * _LAYER_GROWTH**n for n in count())
    within = takewhile(lambda distance: distance < _LAST_FARTHER * wavelength, series)
    return [distance for distance in within if distance > 2 * max(layers, default=math.inf)]


def _across(edges: list[float], near: dict[float, list[float]], longest: float, scale: float, degree: int) -> Elements:
    """Elements between the edges, with extra ones at the distances that `near` gives for some of those."""
    every = edges[:1]
    for inner, outer in pairwise(edges):
        points = graded(inner, outer, _longest(inner, outer, longest), near.get(inner, ()), near.get(outer, ()))
        every += points[1:].tolist()
    # Thin layers need less than the bulk of the wall, and the thinnest less again.
    widths = np.diff(every) / scale
    degrees = np.maximum(degree - (widths < 0.35) - (widths < 0.05), min(degree - 1, 2)).tolist()
    if len(degrees) == 1:
        # A wall of one element gets no help from thin layers, and needs more.
        degrees[0] += 1
    return Elements(tuple(every), tuple(degrees), ())


def _shortest_wavelength(pipe: Pipe, frequency: float) -> float:
    return float(plates(pipe.radii, tuple(layer.material for layer in pipe.layers), frequency)[0, 2])


def plain_line(pipe: Pipe, frequency: float) -> Wall:
    """Few elements across the plain pipe, which hold its waves up to this frequency."""
    check_solvable(pipe)
    wavelength = _shortest_wavelength(pipe, frequency)
    edges = plain_edges(np.array(pipe.radii), wavelength, {}, 2)
    layers = np.searchsorted(pipe.radii, np.add(edges[1:], edges[:-1]) / 2) - 1
    degrees = [_smooth_degree(3, thickness, wavelength) for thickness in np.diff(edges).tolist()]
    return Wall(tuple(edges), tuple(degrees), tuple(pipe.layers[layer].material for layer in layers))


def gap_for(pipe: Pipe, frequency: float) -> float:
    """The plain pipe that a mesh takes in at each end, over which the highest orders die out."""
    return _shortest_wavelength(pipe, frequency) / 3.2


def highest_order(pipe: Pipe, frequency: float) -> int:
    """No mode of a higher order than this propagates: twice the number of shortest wavelengths round the pipe."""
    return math.ceil(4 * math.pi * pipe.outer_radius / _shortest_wavelength(pipe, frequency))


def orders_held(pipe: Pipe, frequency: float, accuracy: Accuracy) -> int:
    """About the highest order that the triangles of such a mesh can hold."""
    return round(highest_order(pipe, frequency) * accuracy.degree * accuracy.per_wavelength / 2)


def advice_on_size(device: Device, frequency: float, accuracy: Accuracy, wavelength: float) -> str:
    """What would make a model smaller. A soft layer is named if it is the cause of the shortest `wavelength`."""
    coarse = ACCURACIES["coarse"]
    is_finer = accuracy.layers or accuracy.degree * accuracy.per_wavelength > coarse.degree * coarse.per_wavelength
    coarser = Message(suggested("accuracy", "coarse"), ", ") if is_finer else ""
    smaller = "a shorter device, more steps or a lower frequency, and check that lengths are in m and frequencies in Hz"
    advice = Message("use ", coarser, smaller)
    bare = device.pipe.bare
    usual = _shortest_wavelength(bare, frequency)
    softest = min(solids_of(device), key=shear_modulus)
    if wavelength > usual / 3 or shear_modulus(softest) > SOFT * shear_modulus(bare.material):
        return advice
    return Message(
        f"the cause is a soft layer with a shear speed of {softest.shear_speed:.3g} m/s, whose own waves are only "
        f"{1e3 * wavelength:.2g} mm long against the wall's {1e3 * usual:.2g} mm. Make it stiffer or thinner, or leave "
        "it out; or ",
        advice,
    )


def discretise(device: Device, frequency: float, accuracy: Accuracy, room: Sequence[float]) -> Mesh:
    """Mesh a device for frequencies up to this one, with at most `room` (m) of plain pipe before and after it."""
    check_solvable(device.pipe)
    radii, zones = device.radii, triangulate(device, (0.0, device.length)).zones
    bending = bending_fins(device, frequency)

    def sizes(zone: Zone) -> tuple[float, float]:
        # A hole has no waves of its own, so it is meshed like the pipe.
        waves = plates(radii, zone if any(zone) else zones[0], frequency)[:, 1:].tolist()
        # Bending waves also run along a fin, from its ends. A ring has none, and moves only as the pipe drives it.
        waves += [[fin.outer_radius, length] for fin, length in bending.items() if fin.zone == zone and not fin.is_ring]
        radius, wavelength = np.transpose(waves)
        return wavelength.min() / accuracy.per_wavelength, (wavelength / radius).min() / accuracy.per_wavelength

    every = np.vstack([plates(radii, zone, frequency) for zone in zones])
    thinnest, _, wavelength = every.min(axis=0)
    scale = min(thinnest, wavelength / 4)
    layers = _layers(accuracy, scale, bending)
    farther = _farther_layers(layers, scale, every[:, 2].max())
    before, after = np.minimum(gap_for(device.pipe, frequency), room)
    advice = advice_on_size(device, frequency, accuracy, wavelength)
    try:
        sheet = triangulate(device, (-before, device.length + after), sizes, layers + farther)
    except TooLargeError as error:
        raise TooLargeError(Message(f"{error}; ", advice)) from None

    corners = corner_radii(radii, sheet.zones)
    # Cubics then have as many nodes to a wavelength as the triangles do.
    edges = plain_edges(radii, wavelength, bending, max(2, accuracy.per_wavelength * accuracy.degree / 3))
    # A fin's resonances are sharp, so a small error in its stiffness is a large one in the powers.
    degree = accuracy.radial_degree + bool(bending)
    plain = _across(edges, dict.fromkeys(corners, farther), wavelength / 2, scale, degree)
    fine = _across(edges, dict.fromkeys(corners, layers + farther), wavelength / 2, scale, degree)
    # Every node of a fin needs all the elements, or the fin could not turn on its root.
    graded_reach = max([_GRADED_REACH * max(layers, default=0), *(fin.width for fin in bending)])
    plain_reach = max(graded_reach, _PLAIN_REACH * scale)
    return Mesh(
        sheet, radii, corners, fine, plain, (graded_reach, plain_reach), wavelength, accuracy.radial_degree, advice
    )
