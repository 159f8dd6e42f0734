"""Infinite, uniform pipes: their layers, what fills them and what surrounds them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

from ._support.checks import instance, not_negative, positive, store
from ._support.messages import refusal
from ._support.tables import Columns, Table, Tabular
from .materials import Fluid, Medium, Solid, in_words


@dataclass(frozen=True)
class Layer:
    """One bonded layer of a pipe's wall.

    Parameters
    ----------
    thickness : float
        In m.
    material : Material or Orthotropic
        What the layer is made of.
    """

    thickness: float
    material: Solid

    def __post_init__(self) -> None:
        store(self, positive, thickness="m")
        instance("material", self.material, Solid)


def _as_layers(layers: Iterable[Layer | tuple[float, Solid]]) -> tuple[Layer, ...]:
    return tuple(layer if isinstance(layer, Layer) else Layer(*layer) for layer in layers)


@dataclass(frozen=True)
class Pipe(Tabular):
    """An infinite pipe or rod of one or more bonded layers.

    Parameters
    ----------
    inner_radius : float
        The radius of the bore in m. With 0 the pipe is a solid rod.
    thickness : float
        Of the innermost layer, in m.
    material : Material or Orthotropic
        Of the innermost layer.
    coatings : sequence of Layer
        Any layers bonded outside that one, listed outwards.
    fluid : Fluid, optional
        What fills the bore. By default it is empty.
    surroundings : Fluid or Material, optional
        An unbounded medium round the pipe. By default the outer surface is free.

    Examples
    --------
    >>> import espp_lib as espp
    >>> pipe = espp.Pipe(0.020, 0.010, espp.ALUMINIUM).coated(0.002, espp.EPOXY).filled(espp.WATER)
    >>> round(pipe.outer_radius, 6)
    0.032
    """

    inner_radius: float
    thickness: float
    material: Solid
    coatings: tuple[Layer, ...] = ()
    fluid: Fluid | None = None
    surroundings: Medium | None = None

    def __post_init__(self) -> None:
        store(self, not_negative, inner_radius="m")
        store(self, positive, thickness="m")
        instance("material", self.material, Solid)
        object.__setattr__(self, "coatings", _as_layers(self.coatings))
        if self.fluid is not None:
            instance("fluid", self.fluid, Fluid)
            if self.inner_radius == 0:
                raise refusal("inner_radius", 0.0, "a solid rod has no bore for a fluid", "m")
        if self.surroundings is not None:
            instance("surroundings", self.surroundings, Medium)

    @classmethod
    def layered(
        cls,
        inner_radius: float,
        layers: Iterable[Layer | tuple[float, Solid]],
        fluid: Fluid | None = None,
        surroundings: Medium | None = None,
    ) -> Self:
        """A pipe whose wall is a stack of bonded layers.

        Parameters
        ----------
        inner_radius : float
            The radius of the bore in m.
        layers : iterable of Layer or of (float, Material) pairs
            Each layer's thickness in m and material, from the bore outwards.
        fluid : Fluid, optional
            What fills the bore.
        surroundings : Fluid or Material, optional
            An unbounded medium round the pipe.

        Returns
        -------
        Pipe
            The first layer is its `thickness` and `material`, and the rest are its `coatings`.
        """
        stack = _as_layers(layers)
        if not stack:
            raise ValueError("layers is empty; give at least one (thickness, material) pair")
        return cls(inner_radius, stack[0].thickness, stack[0].material, stack[1:], fluid, surroundings)

    def _with_layers(self, layers: Iterable[Layer]) -> Self:
        return self.layered(self.inner_radius, layers, self.fluid, self.surroundings)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Every layer of the wall, from the bore outwards."""
        return (Layer(self.thickness, self.material), *self.coatings)

    @property
    def radii(self) -> tuple[float, ...]:
        """The radii in m of the bore, of every interface and of the outer surface."""
        return tuple(accumulate((layer.thickness for layer in self.layers), initial=self.inner_radius))

    @property
    def outer_radius(self) -> float:
        """The radius in m of the outermost layer's outer surface."""
        return self.radii[-1]

    @property
    def wall_thickness(self) -> float:
        """The thickness in m of all layers together."""
        return sum(layer.thickness for layer in self.layers)

    @property
    def is_damped(self) -> bool:
        """Whether a layer, the fluid or the surroundings absorb energy."""
        media = [*(layer.material for layer in self.layers), self.fluid, self.surroundings]
        return any(medium.is_damped for medium in media if medium)

    @property
    def attenuates(self) -> bool:
        """Whether a mode can fade along this pipe, because the pipe is damped or has surroundings to leak into."""
        return self.is_damped or self.surroundings is not None

    @property
    def undamped(self) -> Self:
        """The same pipe with no losses in any material. It still leaks into any surroundings."""
        layers = [(layer.thickness, layer.material.undamped) for layer in self.layers]
        fluid = self.fluid.undamped if self.fluid else None
        surroundings = self.surroundings.undamped if self.surroundings else None
        return self.layered(self.inner_radius, layers, fluid, surroundings)

    @property
    def main_layer(self) -> int:
        """The index of the layer that carries the load: the stiffest, counting its thickness."""
        stiffness = [each.thickness * each.material.density * each.material.plate_speed**2 for each in self.layers]
        return stiffness.index(max(stiffness))

    @property
    def bare(self) -> Self:
        """The main layer alone, without coatings, lining, fluid or surroundings."""
        return self.layered(self.radii[self.main_layer], [self.layers[self.main_layer]])

    def coated(self, thickness: float, material: Solid) -> Self:
        """This pipe with one more layer on the outside.

        Parameters
        ----------
        thickness : float
            Of the new layer, in m.
        material : Material or Orthotropic
            Of the new layer.

        Returns
        -------
        Pipe
            A new pipe. Any surroundings lie outside the new layer.
        """
        return replace(self, coatings=(*self.coatings, Layer(thickness, material)))

    def damped(self, loss_factor: float) -> Self:
        """This pipe with one loss factor in every layer of its wall.

        Parameters
        ----------
        loss_factor : float
            The eta that multiplies each stiffness by (1 - i eta). It replaces the layers' own loss factors.

        Returns
        -------
        Pipe
            A new pipe, whose fluid and surroundings are as they were.
        """
        lossy = [Layer(layer.thickness, replace(layer.material, loss_factor=loss_factor)) for layer in self.layers]
        return self._with_layers(lossy)

    def filled(self, fluid: Fluid | None) -> Self:
        """This pipe with a fluid in its bore.

        Parameters
        ----------
        fluid : Fluid or None
            None empties the pipe.

        Returns
        -------
        Pipe
            A new pipe.
        """
        return replace(self, fluid=fluid)

    def surrounded(self, medium: Medium | None) -> Self:
        """This pipe immersed in an unbounded fluid, or embedded in an unbounded solid that is bonded to it.

        Parameters
        ----------
        medium : Fluid or Material or None
            Such as water, soil or grout. None frees the outer surface again.

        Returns
        -------
        Pipe
            A new pipe, for `modes`, `curves`, `reach` and the design formulas.

        Examples
        --------
        >>> import espp_lib as espp
        >>> immersed = espp.Pipe(0.020, 0.010, espp.ALUMINIUM).surrounded(espp.WATER)
        >>> immersed.surroundings.name
        'water'
        """
        return replace(self, surroundings=medium)

    def check_not_surrounded(self, user: str) -> None:
        """Refuse this pipe if it has surroundings, on behalf of something that needs a free outer surface.

        Parameters
        ----------
        user : str
            What cannot take surroundings, such as "the 3D solver".

        Raises
        ------
        ValueError
            If the pipe has surroundings. The message names them and the `user`.
        """
        if self.surroundings is not None:
            raise ValueError(
                f"{user} cannot take a surrounded pipe, and this one's surroundings are {in_words(self.surroundings)}; "
                "pipe.surrounded(None) is the same pipe with a free outer surface"
            )

    def with_wall(self, thickness: float) -> Self:
        """This pipe with its outside cut back, or its outermost layer grown, round the same bore.

        Parameters
        ----------
        thickness : float
            Of the whole new wall, in m.

        Returns
        -------
        Pipe
            A new pipe, without any layer that the cut removes.
        """
        remaining = positive("thickness", thickness, "m")
        kept = []
        for layer in self.layers[:-1]:
            if remaining <= layer.thickness * (1 + 1e-9):
                break
            kept.append(layer)
            remaining -= layer.thickness
        # The next layer is the one that is cut, or grown.
        return self._with_layers([*kept, Layer(remaining, self.layers[len(kept)].material)])

    def table(self) -> Table:
        """The pipe's layers, from the bore outwards.

        Returns
        -------
        Table
            One row for each layer, with notes on the fluid and the surroundings.
        """
        rows = [
            (f"{2e3 * radius:g}", f"{1e3 * layer.thickness:g}", layer.material)
            for radius, layer in zip(self.radii, self.layers, strict=False)
        ]
        title = f"{'Pipe' if self.inner_radius else 'Rod'} of outer diameter {2e3 * self.outer_radius:g} mm"
        notes = [f"Filled with {in_words(self.fluid)}."] if self.fluid else []
        if self.surroundings:
            notes.append(f"Surrounded by {in_words(self.surroundings)}.")
        return Table(title, ("inner diameter (mm)", "thickness (mm)", "material"), rows, notes)

    def _columns(self) -> Columns:
        materials = [layer.material for layer in self.layers]
        return {
            "inner_radius_m": self.radii[:-1],
            "thickness_m": [layer.thickness for layer in self.layers],
            "material": [str(material) for material in materials],
            "density_kg_m3": [material.density for material in materials],
            "longitudinal_speed_m_s": [material.longitudinal_speed for material in materials],
            "shear_speed_m_s": [material.shear_speed for material in materials],
        }
