"""VTK's XML files: unstructured grids, images and collections."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.report.scales import printable
from bifurc_lc.runs.folder.files import atomic

# By the number of nodes: quadratic edge, biquadratic triangle and quadrilateral. VTK orders them as we do.
CELL_TYPES = {3: 21, 7: 34, 9: 28}
_NUMBER_TYPES = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}
Arrays = Mapping[str, Array]


def write_grid(
    path: Path, points: Array, cells: Array, at_points: Arrays, in_cells: Arrays, about: Arrays
) -> None:
    grid = Element("UnstructuredGrid")
    _add_arrays(grid, "FieldData", about)
    piece = SubElement(grid, "Piece", NumberOfPoints=str(len(points)), NumberOfCells=str(len(cells)))
    _add_arrays(piece, "Points", {"points": points})
    count, nodes = cells.shape
    types = np.full(count, CELL_TYPES[nodes], dtype=np.uint8)
    topology = {"connectivity": cells.ravel(), "offsets": nodes * np.arange(1, count + 1), "types": types}
    _add_arrays(piece, "Cells", topology)
    _add_arrays(piece, "PointData", at_points).set("Vectors", next(iter(at_points)))
    _add_arrays(piece, "CellData", in_cells)
    _write(path, grid)


def write_image(path: Path, origin: Array, spacing: Array, at_points: Arrays, about: Arrays) -> None:
    """The arrays are indexed by Z, Y and X, in that order; the first holds vectors."""
    name, vectors = next(iter(at_points.items()))
    extent = " ".join(f"0 {count - 1}" for count in vectors.shape[2::-1])
    image = Element("ImageData", WholeExtent=extent, Origin=_numbers(origin), Spacing=_numbers(spacing))
    _add_arrays(image, "FieldData", about)
    flat = {key: array.reshape(-1, *array.shape[3:]) for key, array in at_points.items()}
    _add_arrays(SubElement(image, "Piece", Extent=extent), "PointData", flat).set("Vectors", name)
    _write(path, image)


def write_collection(path: Path, files: Iterable[Path], times: Iterable[float] | None = None) -> None:
    """Without `times` the time steps count the files, since the parameter itself turns back at a fold."""
    collection = Element("Collection")
    for step, file in enumerate(files) if times is None else zip(times, files, strict=True):
        SubElement(collection, "DataSet", timestep=str(step), part="0", file=file.name)
    _write(path, collection)


def _numbers(values: Array) -> str:
    return " ".join(map(repr, values.tolist()))


def _add_arrays(parent: Element, tag: str, arrays: Arrays) -> Element:
    group = SubElement(parent, tag)
    for name, array in arrays.items():
        kind, dtype = _NUMBER_TYPES[array.dtype.kind]
        raw = array.astype(dtype).tobytes()
        packed = zlib.compress(raw, 1)
        header = np.array([1, len(raw), len(raw), len(packed)], dtype="<u8")  # one block, and its sizes
        sizes = {"NumberOfTuples": str(len(array)), "NumberOfComponents": str(array[0].size)}
        element = SubElement(group, "DataArray", sizes, type=kind, Name=printable(name), format="binary")
        element.text = (b64encode(header.tobytes()) + b64encode(packed)).decode()
    return group


def _write(path: Path, content: Element) -> None:
    root = Element(
        "VTKFile", type=content.tag, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    root.set("compressor", "vtkZLibDataCompressor")
    root.append(content)
    indent(root)
    with atomic(path) as file:
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)
