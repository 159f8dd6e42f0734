"""Infinite, uniform pipes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

from .checks import instance, positive
from .materials import Material
from .tables import Table, Tabular


@dataclass(frozen=True)
class Layer:
    """One bonded layer of a wall; the thickness is in m."""

    thickness: float
    material: Material

    def __post_init__(self) -> None:
        object.__setattr__(self, "thickness", positive("wall thickness", self.thickness, "m"))
        instance("material", self.material, Material)


@dataclass(frozen=True)
class Pipe(Tabular):
    """A pipe with free surfaces; lengths are in m.

    `thickness` and `material` describe the innermost layer, and `coatings` any layers bonded outside it.
    """

    inner_radius: float
    thickness: float
    material: Material
    coatings: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.inner_radius, int | float) and self.inner_radius == 0:
            raise ValueError("inner_radius is 0; for a solid bar, give a bore of 1/1000 of the outer radius")
        object.__setattr__(self, "inner_radius", positive("inner_radius", self.inner_radius, "m"))
        object.__setattr__(self, "thickness", Layer(self.thickness, self.material).thickness)
        object.__setattr__(self, "coatings", tuple(c if isinstance(c, Layer) else Layer(*c) for c in self.coatings))

    @classmethod
    def layered(cls, inner_radius: float, layers: Iterable[Layer | tuple[float, Material]]) -> Self:
        """A wall of bonded (thickness, material) layers, listed from the bore outwards."""
        stack = [layer if isinstance(layer, Layer) else Layer(*layer) for layer in layers]
        if not stack:
            raise ValueError("layers is empty; give at least one (thickness, material) pair")
        return cls(inner_radius, stack[0].thickness, stack[0].material, tuple(stack[1:]))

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
        return self.layered(self.inner_radius, [*kept, replace(outermost, thickness=left)])

    def table(self) -> Table:
        rows = [
            (f"{2e3 * radius:g}", f"{1e3 * layer.thickness:g}", layer.material)
            for radius, layer in zip(self.radii, self.layers, strict=False)
        ]
        title = f"Pipe of outer diameter {2e3 * self.outer_radius:g} mm"
        return Table(title, ("inner diameter (mm)", "thickness (mm)", "material"), rows)
