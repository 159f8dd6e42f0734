"""Infinite, uniform pipes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

from ._support.checks import instance, not_negative, positive, store
from ._support.tables import Table, Tabular
from .materials import Fluid, Solid


@dataclass(frozen=True)
class Layer:
    """One bonded layer of a wall; the thickness is in m."""

    thickness: float
    material: Solid

    def __post_init__(self) -> None:
        object.__setattr__(self, "thickness", positive("wall thickness", self.thickness, "m"))
        instance("material", self.material, Solid)


@dataclass(frozen=True)
class Pipe(Tabular):
    """A pipe with a free outer surface; lengths are in m. An `inner_radius` of 0 makes it a solid rod.

    `thickness` and `material` describe the innermost layer, and `coatings` any layers bonded outside it. The bore is
    empty, or full of a `fluid`.
    """

    inner_radius: float
    thickness: float
    material: Solid
    coatings: tuple[Layer, ...] = ()
    fluid: Fluid | None = None

    def __post_init__(self) -> None:
        store(self, not_negative, inner_radius="m")
        object.__setattr__(self, "thickness", Layer(self.thickness, self.material).thickness)
        object.__setattr__(self, "coatings", tuple(c if isinstance(c, Layer) else Layer(*c) for c in self.coatings))
        if self.fluid is not None:
            instance("fluid", self.fluid, Fluid)
            if self.inner_radius == 0:
                raise ValueError("inner_radius is 0, and a solid rod has no bore for a fluid; leave out fluid=")

    @classmethod
    def layered(
        cls, inner_radius: float, layers: Iterable[Layer | tuple[float, Solid]], fluid: Fluid | None = None
    ) -> Self:
        """A wall of bonded (thickness, material) layers, listed from the bore outwards."""
        stack = [layer if isinstance(layer, Layer) else Layer(*layer) for layer in layers]
        if not stack:
            raise ValueError("layers is empty; give at least one (thickness, material) pair")
        return cls(inner_radius, stack[0].thickness, stack[0].material, tuple(stack[1:]), fluid)

    @property
    def layers(self) -> tuple[Layer, ...]:
        return (Layer(self.thickness, self.material), *self.coatings)

    @property
    def radii(self) -> tuple[float, ...]:
        """The bore, every interface and the outer surface."""
        return tuple(accumulate((layer.thickness for layer in self.layers), initial=self.inner_radius))

    @property
    def outer_radius(self) -> float:
        return self.radii[-1]

    @property
    def wall_thickness(self) -> float:
        """The thickness of all layers together."""
        return sum(layer.thickness for layer in self.layers)

    @property
    def is_damped(self) -> bool:
        return any(layer.material.is_damped for layer in self.layers)

    @property
    def undamped(self) -> Self:
        layers = [(layer.thickness, layer.material.undamped) for layer in self.layers]
        return self.layered(self.inner_radius, layers, self.fluid)

    @property
    def main_layer(self) -> int:
        """The index of the layer that carries the load: the stiffest, counting its thickness."""
        stiffness = [each.thickness * each.material.density * each.material.plate_speed**2 for each in self.layers]
        return stiffness.index(max(stiffness))

    @property
    def bare(self) -> Self:
        """The main layer alone, without coatings, lining or fluid."""
        return self.layered(self.radii[self.main_layer], [self.layers[self.main_layer]])

    def coated(self, thickness: float, material: Solid) -> Self:
        """With one more layer on the outside."""
        return replace(self, coatings=(*self.coatings, Layer(thickness, material)))

    def damped(self, loss_factor: float) -> Self:
        """With this loss factor in every layer."""
        layers = [(layer.thickness, replace(layer.material, loss_factor=loss_factor)) for layer in self.layers]
        return self.layered(self.inner_radius, layers, self.fluid)

    def filled(self, fluid: Fluid) -> Self:
        return replace(self, fluid=fluid)

    def with_wall(self, thickness: float) -> Self:
        """The same bore with the outside cut back, or the outermost layer grown, to this whole wall thickness."""
        left, kept = positive("wall thickness", thickness, "m"), []
        *inner, outermost = self.layers
        for layer in inner:
            if left <= layer.thickness * (1 + 1e-9):
                outermost = layer
                break
            kept.append(layer)
            left -= layer.thickness
        return self.layered(self.inner_radius, [*kept, replace(outermost, thickness=left)], self.fluid)

    def table(self) -> Table:
        rows = [
            (f"{2e3 * radius:g}", f"{1e3 * layer.thickness:g}", layer.material)
            for radius, layer in zip(self.radii, self.layers, strict=False)
        ]
        title = f"{'Pipe' if self.inner_radius else 'Rod'} of outer diameter {2e3 * self.outer_radius:g} mm"
        notes = [f"Filled with {self.fluid}."] if self.fluid else []
        return Table(title, ("inner diameter (mm)", "thickness (mm)", "material"), rows, notes)
