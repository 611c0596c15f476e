"""Makes the meshes in this folder. It needs `pip install gmsh`; the tests do not."""

from math import pi
from pathlib import Path

import gmsh


def disc() -> None:
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(1, [1], name="rim")
    gmsh.model.addPhysicalGroup(2, [1], name="liquid crystal")


def bare_square() -> None:
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()


def square() -> None:
    bare_square()
    name_sides()


def name_sides() -> None:
    for curve, name in enumerate(("bottom", "right", "top", "left"), start=1):
        gmsh.model.addPhysicalGroup(1, [curve], name=name)
    gmsh.model.addPhysicalGroup(2, [1], name="liquid crystal")


def numbered_square() -> None:
    """The bottom is in two groups, the sides are in none, and the surface is in two."""
    bare_square()
    gmsh.model.addPhysicalGroup(1, [1], 1)
    gmsh.model.addPhysicalGroup(1, [1, 3], 2)
    gmsh.model.addPhysicalGroup(2, [1], 1)
    gmsh.model.addPhysicalGroup(2, [1], 2)


def overlapping_square() -> None:
    square()
    gmsh.model.addPhysicalGroup(1, [1, 3], name="plates")
    gmsh.model.addPhysicalGroup(1, [1, 2, 3, 4], name="all")


def upright_square(*axis: int) -> None:
    """The square in the x-z plane, or in the y-z plane."""
    bare_square()
    gmsh.model.occ.rotate([(2, 1)], 0, 0, 0, *axis, pi / 2 if axis == (1, 0, 0) else 2 * pi / 3)
    gmsh.model.occ.synchronize()
    name_sides()


def pair(image: int, original: int, *rows: list[float]) -> None:
    gmsh.model.mesh.setPeriodic(1, [image], [original], [*rows[0], *rows[1], 0, 0, 1, 0, 0, 0, 0, 1])


def periodic_square() -> None:
    square()
    pair(2, 4, [1, 0, 0, 1], [0, 1, 0, 0])


def turned_square() -> None:
    square()
    pair(4, 1, [0, -1, 0, 0], [1, 0, 0, 0])


def post() -> None:
    """One cell of a square array of round posts."""
    geo = gmsh.model.geo
    for x, y in [
        (0, 0),
        (1, 0),
        (1, 1),
        (0, 1),
        (0.75, 0.5),
        (0.5, 0.75),
        (0.25, 0.5),
        (0.5, 0.25),
        (0.5, 0.5),
    ]:
        geo.addPoint(x, y, 0)
    sides = [geo.addLine(k + 1, (k + 1) % 4 + 1) for k in range(4)]
    arcs = [geo.addCircleArc(k + 5, 9, (k + 1) % 4 + 5) for k in range(4)]
    geo.addPlaneSurface([geo.addCurveLoop(sides), geo.addCurveLoop(arcs)])
    geo.synchronize()
    gmsh.model.addPhysicalGroup(1, arcs, name="post")
    gmsh.model.addPhysicalGroup(2, [1], name="liquid crystal")
    pair(2, 4, [1, 0, 0, 1], [0, 1, 0, 0])
    pair(3, 1, [1, 0, 0, 0], [0, 1, 0, 1])


def film() -> None:
    """A periodic piece of a layer, on a dielectric with an electrode behind it."""
    geo = gmsh.model.geo
    left, right = ([geo.addPoint(x, y, 0) for y in (-0.25, 0, 1)] for x in (0, 0.5))
    faces = [geo.addLine(a, b) for a, b in zip(left, right, strict=True)]
    sides = [[geo.addLine(ends[k], ends[k + 1]) for ends in (left, right)] for k in (0, 1)]
    for k, (near, far) in enumerate(sides):
        geo.addPlaneSurface([geo.addCurveLoop([faces[k], far, -faces[k + 1], -near])])
    geo.synchronize()
    for curve, name in zip(faces, ("back", "bottom", "top"), strict=True):
        gmsh.model.addPhysicalGroup(1, [curve], name=name)
    for surface, name in enumerate(("film", "liquid crystal"), start=1):
        gmsh.model.addPhysicalGroup(2, [surface], name=name)
    for near, far in sides:
        pair(far, near, [1, 0, 0, 0.5], [0, 1, 0, 0])


def cube() -> None:
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()


def save(name: str, draw, size: float, parts: int = 0, **options: float) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    draw()
    for option, value in {"MeshSizeMin": size, "MeshSizeMax": size, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    if parts:
        gmsh.model.mesh.partition(parts)
    gmsh.write(str(Path(__file__).parent / f"{name}.msh"))
    gmsh.finalize()


if __name__ == "__main__":
    save("disc", disc, 0.125)
    save("disc-order2", disc, 0.4, ElementOrder=2)
    save("disc-mixed-order2", disc, 0.5, ElementOrder=2, RecombineAll=1, RecombinationAlgorithm=0)
    save("square", square, 0.095)
    save("square-quads", square, 0.125, RecombineAll=1, Algorithm=8)
    save("small-4.1", square, 0.5)
    save("small-4.1-binary", square, 0.5, Binary=1)
    save("small-2.2", square, 0.5, MshFileVersion=2.2)
    save("small-2.2-binary", square, 0.5, MshFileVersion=2.2, Binary=1)
    save("numbered-2.2", numbered_square, 0.5, MshFileVersion=2.2)
    save("numbered-save-all", numbered_square, 0.5, SaveAll=1)
    save("no-groups", bare_square, 0.5)
    save("cube", cube, 2)
    for version in (2.2, 4.0, 4.1):
        for binary in (0, 1)[: 1 + (version != 4.0)]:
            form, options = f"{version}{'-binary' * binary}", {"MshFileVersion": version, "Binary": binary}
            save(f"forms/parametric-{form}", square, 0.5, SaveParametric=1, **options)
            save(f"forms/partitioned-{form}", square, 0.5, 3, PartitionCreateGhostCells=1, **options)
            save(f"forms/overlapping-{form}", overlapping_square, 0.5, **options)
            save(f"periodic-{form}", periodic_square, 0.25, **options)
    save("forms/order-3", square, 0.5, ElementOrder=3)
    save("forms/order-4-incomplete", square, 0.5, ElementOrder=4, SecondOrderIncomplete=1)
    save("forms/x-z", lambda: upright_square(1, 0, 0), 0.5)
    save("forms/y-z", lambda: upright_square(1, 1, 1), 0.5)
    save("disc-order3", disc, 0.7, ElementOrder=3, RecombineAll=1)
    save("save-all-2.2", square, 0.5, MshFileVersion=2.2, SaveAll=1)
    save("periodic-fine", periodic_square, 0.08)
    save("periodic-turned", turned_square, 0.5)
    save("periodic-post", post, 0.2, ElementOrder=2)
    save("film", film, 0.125)
