"""Makes the meshes in this folder. It needs `pip install gmsh`; the tests do not."""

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


def cube() -> None:
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()


def save(name: str, draw, size: float, **options: float) -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    draw()
    for option, value in {"MeshSizeMin": size, "MeshSizeMax": size, **options}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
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
