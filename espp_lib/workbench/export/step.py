"""A device as a STEP solid with true cylindrical and helical faces, built with OpenCascade.

The device's edges cut the unrolled pipe into cells, over each of which the wall is one stack of layers. A face lies
wherever a full layer meets an empty one: on a cylinder within a cell, and on a radial wall between two cells. Sewing
those faces is far more dependable than cutting one helical solid out of another.
"""

from __future__ import annotations

import importlib
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from espp_lib._support import checks
from espp_lib._support.checks import Array
from espp_lib._support.files import PathLike, replacing
from espp_lib.materials import Solid

from ..devices.facets import closable, filled_layers
from ..devices.layout import Device

Point = tuple[float, float]
"""theta in rad, and z in mm."""

# Cells are cut at these many even angles too, so that no face closes on itself and each helix is short.
_CUTS = 4
_GRID, _TOLERANCE_MM = 1e-9, 1e-4
_OLDEST_OPENCASCADE = 8
_INSTALL = "pip install cadquery-ocp-novtk --upgrade"


def _cells(device: Device, ends: tuple[float, float]) -> list[shapely.Polygon]:
    """Anticlockwise, in rad and mm. Neighbours share their corners, also across the seam at theta = 0."""
    areas = [area for region in device.regions for area in device.footprint(region)]
    outlines = shapely.transform(shapely.boundary(areas), lambda points: points * [1, 1e3]).tolist()
    on_seam = [
        z for theta, z in shapely.get_coordinates(outlines).tolist() if abs(abs(theta - math.pi) - math.pi) < 1e-7
    ]
    heights = sorted({*on_seam, *(1e3 * z for z in ends)})
    angles = np.linspace(0, 2 * math.pi, _CUTS + 1)
    cuts = [shapely.LineString([(theta, z) for z in heights]) for theta in angles[[0, -1]]]
    cuts += [shapely.LineString([(theta, 1e3 * z) for z in ends]) for theta in angles[1:-1]]
    rims = [shapely.LineString([(theta, 1e3 * z) for theta in angles]) for z in ends]
    network = shapely.union_all([*outlines, *cuts, *rims], grid_size=_GRID)
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    return [shapely.orient_polygons(cell) for cell in cells if cell.area > 1e-7]


def _loops(cell: shapely.Polygon) -> list[list[tuple[Point, Point]]]:
    loops = [list(pairwise(ring.coords)) for ring in (cell.exterior, *cell.interiors)]
    return [[(a, b) for a, b in loop if math.dist(a, b) > 1e-6] for loop in loops]


def _cylinder(radius: float) -> Any:
    from OCP.Geom import Geom_CylindricalSurface
    from OCP.gp import gp_Ax3

    return Geom_CylindricalSurface(gp_Ax3(), radius)


def _edge(radius: float, start: Point, end: Point) -> Any:
    """A straight line on the unrolled cylinder: a helix, a circle or a line along the axis."""
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge
    from OCP.BRepLib import BRepLib
    from OCP.Geom2d import Geom2d_Line
    from OCP.gp import gp_Dir2d, gp_Pnt2d

    line = Geom2d_Line(gp_Pnt2d(*start), gp_Dir2d(end[0] - start[0], end[1] - start[1]))
    edge = BRepBuilderAPI_MakeEdge(line, _cylinder(radius), 0.0, math.dist(start, end)).Edge()
    BRepLib.BuildCurves3d_s(edge, _TOLERANCE_MM / 10)
    return edge


def _wire(edges: list[Any]) -> Any:
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeWire
    from OCP.ShapeFix import ShapeFix_ShapeTolerance

    wire = BRepBuilderAPI_MakeWire()
    for edge in edges:
        ShapeFix_ShapeTolerance().SetTolerance(edge, _TOLERANCE_MM)
        wire.Add(edge)
    return wire.Wire()


def _cylinder_face(cell: shapely.Polygon, radius: float) -> Any:
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace

    outer, *holes = (_wire([_edge(radius, *side) for side in loop]) for loop in _loops(cell))
    face = BRepBuilderAPI_MakeFace(_cylinder(radius), outer, True)
    for hole in holes:
        face.Add(hole)
    return face.Face()


def _wall_face(start: Point, end: Point, inner: float, outer: float) -> Any:
    """The surface that a radius sweeps along an edge: a helicoid, or a plane if the edge is a circle or axial."""
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge, BRepBuilderAPI_MakeFace
    from OCP.BRepFill import BRepFill
    from OCP.gp import gp_Pnt

    if min(abs(start[0] - end[0]), abs(start[1] - end[1])) > 1e-7:
        return BRepFill.Face_s(_edge(inner, start, end), _edge(outer, start, end))

    def radial(at: Point) -> Any:
        ends = (gp_Pnt(r * math.cos(at[0]), r * math.sin(at[0]), at[1]) for r in (inner, outer))
        return BRepBuilderAPI_MakeEdge(*ends).Edge()

    sides = [_edge(inner, start, end), radial(end), _edge(outer, end, start), radial(start)]
    return BRepBuilderAPI_MakeFace(_wire(sides), True).Face()


def _faces(device: Device, ends: tuple[float, float], material: Solid | None) -> Iterator[Any]:
    cells, radii = _cells(device, ends), (1e3 * device.radii).tolist()
    theta, z = shapely.get_coordinates(shapely.point_on_surface(cells)).T
    full = filled_layers(*device.zones(theta, z / 1e3), material)
    beside: dict[tuple[float, ...], list[tuple[Array, Point, Point]]] = defaultdict(list)
    for cell, layers in zip(cells, full, strict=True):
        for level in np.flatnonzero(np.diff(layers)):
            yield _cylinder_face(cell, radii[level])
        for start, end in (side for loop in _loops(cell) for side in loop):
            middle = np.add(start, end) / 2
            beside[round(middle[0], 6) % round(2 * math.pi, 6), round(middle[1], 5)].append((layers, start, end))
    for (layers, start, end), *other in beside.values():
        for layer in np.flatnonzero(layers ^ other[0][0] if other else layers):
            yield _wall_face(start, end, radii[layer - 1], radii[layer])


def _parts(shape: Any, kind: Any) -> Iterator[Any]:
    from OCP.TopExp import TopExp_Explorer

    explorer = TopExp_Explorer(shape, kind)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def _filled(shell: Any) -> Any:
    """All that lies inside a closed shell. Until its faces are mended, it cannot tell its inside from its outside."""
    from OCP.ShapeFix import ShapeFix_Shape, ShapeFix_Solid
    from OCP.TopAbs import TopAbs_ShapeEnum
    from OCP.TopoDS import TopoDS

    mended = ShapeFix_Shape(ShapeFix_Solid().SolidFromShell(TopoDS.Shell(shell)))
    mended.Perform()
    return TopoDS.Solid(next(_parts(mended.Shape(), TopAbs_ShapeEnum.TopAbs_SOLID)))


def _encloses(solid: Any, other: Any) -> bool:
    """Shells never cross, so one corner tells."""
    from OCP.BRep import BRep_Tool
    from OCP.BRepClass3d import BRepClass3d_SolidClassifier
    from OCP.TopAbs import TopAbs_ShapeEnum, TopAbs_State
    from OCP.TopoDS import TopoDS

    corner = BRep_Tool.Pnt_s(TopoDS.Vertex(next(_parts(other, TopAbs_ShapeEnum.TopAbs_VERTEX))))
    return bool(BRepClass3d_SolidClassifier(solid, corner, _TOLERANCE_MM).State() == TopAbs_State.TopAbs_IN)


def _bodies(sewn: Any) -> Any:
    """The solids that some closed shells bound. One material, such as a rib of three starts, can make several.

    A shell that lies inside an odd number of others bounds a void in the innermost of them.
    """
    from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeSolid
    from OCP.TopAbs import TopAbs_ShapeEnum
    from OCP.TopoDS import TopoDS, TopoDS_Builder, TopoDS_Compound

    filled = [_filled(shell) for shell in _parts(sewn, TopAbs_ShapeEnum.TopAbs_SHELL)]
    around = [[i for i, other in enumerate(filled) if other is not own and _encloses(other, own)] for own in filled]
    bodies = TopoDS_Compound()
    TopoDS_Builder().MakeCompound(bodies)
    for index, (solid, outside) in enumerate(zip(filled, around, strict=True)):
        if len(outside) % 2 == 0:
            body = BRepBuilderAPI_MakeSolid(solid)
            for void, round_void in zip(filled, around, strict=True):
                if {*round_void} == {index, *outside}:
                    body.Add(TopoDS.Shell(next(_parts(void, TopAbs_ShapeEnum.TopAbs_SHELL)).Reversed()))
            TopoDS_Builder().Add(bodies, body.Solid())
    return bodies


def _solid(faces: Iterator[Any]) -> Any:
    from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
    from OCP.BRepCheck import BRepCheck_Analyzer

    sewing = BRepBuilderAPI_Sewing(10 * _TOLERANCE_MM)
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    if not sewing.NbFreeEdges() and not sewing.NbMultipleEdges():
        bodies = _bodies(sewing.SewedShape())
        if BRepCheck_Analyzer(bodies).IsValid():
            return bodies
    raise ValueError("the device's faces do not close into a solid; look for parts that touch along a line only")


def _check_opencascade() -> None:
    """Version 7.9 takes Python down with it, so the version is checked before any of it is called."""
    try:
        found = str(getattr(importlib.import_module("OCP"), "__version__", "of an unknown version"))
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "OCP":
            raise ImportError(f"write_step needs OpenCascade; install it with: {_INSTALL}") from error
        raise ImportError(
            f"write_step needs OpenCascade, which is installed but does not load: {error}. If that names a library of "
            "the system, install that library. On Debian and Ubuntu, libGL comes with: apt install libgl1"
        ) from error
    major = found.partition(".")[0]
    if not major.isdecimal() or int(major) < _OLDEST_OPENCASCADE:
        raise ImportError(
            f"write_step needs OpenCascade {_OLDEST_OPENCASCADE} or later, and this one is {found}; upgrade it with: "
            f"{_INSTALL}"
        )


@contextmanager
def _quietly_in_millimetres() -> Iterator[None]:
    """OpenCascade's units and its printing are global, and other libraries set them too. Theirs are put back."""
    from OCP.Interface import Interface_Static
    from OCP.Message import Message, Message_Gravity
    from OCP.STEPControl import STEPControl_Controller
    from OCP.UnitsMethods import UnitsMethods

    # The settings do not exist until this has run.
    STEPControl_Controller.Init_s()
    with ExitStack() as restore:
        restore.callback(UnitsMethods.SetCasCadeLengthUnit_s, UnitsMethods.GetCasCadeLengthUnit_s())
        for unit in ("xstep.cascade.unit", "write.step.unit"):
            restore.callback(Interface_Static.SetCVal_s, unit, Interface_Static.CVal_s(unit))
            Interface_Static.SetCVal_s(unit, "MM")
        # OpenCascade would print statistics for every file.
        for printer in Message.DefaultMessenger_s().Printers():
            restore.callback(printer.SetTraceLevel, printer.GetTraceLevel())
            printer.SetTraceLevel(Message_Gravity.Message_Alarm)
        yield


def write_step(device: Device, path: PathLike, margin: float = 0.05, material: Solid | None = None) -> None:
    """Write a device as a STEP solid in mm, with true cylindrical and helical faces. An enclosed void stays empty.

    Parameters
    ----------
    device : Device
        The part.
    path : str or Path
        The file to write.
    margin : float
        The plain pipe to include at each end, in m.
    material : Material or Orthotropic, optional
        If given, only the parts that are made of it are written, such as a join's insert or a rib.

    Raises
    ------
    ImportError
        Without the optional package cadquery-ocp-novtk, in version 8 or later, or without a library that it needs.
    """
    checks.instance("device", device, Device)
    margin = checks.not_negative("margin", margin, "m")
    if material is not None:
        checks.instance("material", material, Solid)
    _check_opencascade()
    from OCP.APIHeaderSection import APIHeaderSection_MakeHeader
    from OCP.IFSelect import IFSelect_ReturnStatus
    from OCP.STEPControl import STEPControl_StepModelType, STEPControl_Writer
    from OCP.TCollection import TCollection_HAsciiString

    solid = _solid(_faces(closable(device), (-margin, device.length + margin), material))
    with _quietly_in_millimetres(), replacing(path) as scratch:
        writer = STEPControl_Writer()
        writer.Transfer(solid, STEPControl_StepModelType.STEPControl_AsIs)
        # Without the clock in its header, the same part gives the same file.
        APIHeaderSection_MakeHeader(writer.Model()).SetTimeStamp(TCollection_HAsciiString("1970-01-01T00:00:00"))
        if writer.Write(str(scratch)) != IFSelect_ReturnStatus.IFSelect_RetDone:
            raise OSError(f"OpenCascade could not write {path}")
