"""What can be wrong with dielectrics, electrodes, a relief or a field along the plates."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.devices import Devices, stack_on, table_names
from bifurc_lc.cellfile.entries import Entries, value_at
from bifurc_lc.cellfile.expressions.patterns import Uniform
from bifurc_lc.cellfile.stage5_evaluate import Structure
from bifurc_lc.mesh.spacing import RELIEF_SAMPLES, relief_heights
from bifurc_lc.physics.values import PLATES, CellValues, Electrode

Finding = tuple[keys.KeyPath, str]
TOUCHING = 1e-9  # of the width or thickness: rounding
PERIODIC_TO = 1e-6  # of a relief's range
FINER, JUMP = 16, 0.5  # a step that keeps this share of its height among samples so much finer is a jump


def missing_device_keys(entries: Entries, shape: str | None) -> Iterator[Finding]:
    needs = {"dielectric": ["eps"], "electrode": []}
    if shape in ("layer", "rectangle"):
        needs = {"dielectric": ["side", "thickness", "eps"], "electrode": ["side", "share"]}
    for table, members in needs.items():
        for name in table_names(entries, table):
            ends = ["from", "to"] * any((table, name, end) in entries for end in ("from", "to"))
            wanted = [key for key in members if key != "share" or (table, name, "voltage") not in entries]
            yield from (((table, name, key), "it is missing") for key in (*wanted, *ends))


def device_conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    yield from _field_conflicts(entries, structure)
    for path in entries:
        is_relief = path[::2] == ("boundary", "relief")
        if is_relief and (structure.shape != "rectangle" or path[1] not in PLATES):
            yield path, 'only the bottom and top of shape = "rectangle" take a relief'
    if structure.shape in ("layer", "rectangle"):
        yield from _electrode_conflicts(entries, structure)
        return
    for name in table_names(entries, "electrode"):
        yield ("electrode", name), "only a layer or rectangle takes this table; give a boundary electrode = 1"
    if structure.shape == "ellipse":
        for name in table_names(entries, "dielectric"):
            yield ("dielectric", name), "an ellipse takes no dielectric; draw both in Gmsh"
    elif structure.mesh_file and structure.mesh:
        yield from _surface_conflicts(entries, structure)


def _field_conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    path = ("field", "E")
    if path not in entries:
        return
    if ("field", "V") in entries:
        yield path, "it contradicts field.V: E is a field along insulating plates; keep only one of them"
    elif structure.shape != "layer":
        yield path, 'only shape = "layer" takes a uniform field; give V, and [electrode.NAME] strips'
    else:
        for other, entry in entries.items():
            if other[0] == "electrode" or (other[::2] == ("boundary", "electrode") and entry.value != "none"):
                yield other[:2], "with field.E the plates are insulating; remove the electrode, or give V"


def _electrode_conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    names = table_names(entries, "electrode")
    for name in names:
        side, behind = (value_at(entries, "electrode", name, key) for key in ("side", "behind"))
        if side == "both":
            yield ("electrode", name, "side"), 'it should be "bottom" or "top"; give each plate its own table'
        elif side and behind and not keys.match_name(behind, stack := stack_on(entries, side)):
            cause = f"the {side} plate has no dielectric {behind!r}"
            remedy = (
                keys.suggestion(behind, stack) if stack else f"add [dielectric.{behind}], or leave this out"
            )
            yield ("electrode", name, "behind"), f"{cause}; {remedy}"
        if structure.shape == "layer" and ("electrode", name, "from") in entries:
            yield (
                ("electrode", name, "from"),
                'a layer does not vary along x; a strip needs shape = "rectangle"',
            )
    drives = [path for path in entries if path == ("field", "V") or path[::2] == ("electrode", "voltage")]
    if len(names) == 1 and drives:
        cause = f"it needs two electrodes, and [electrode.{names[0]}] is the only one"
        yield (
            drives[0],
            f"{cause}, since such tables replace the plates' own; add another, with share = 0",
        )
    for path, entry in entries.items():
        if names and path[::2] == ("boundary", "electrode") and entry.value != "none":
            yield path, "the [electrode.NAME] tables are the only electrodes; give this one a table too"


def _surface_conflicts(entries: Entries, structure: Structure) -> Iterator[Finding]:
    assert structure.mesh_file is not None
    assert structure.mesh is not None
    regions, cells = structure.mesh_file.regions, {}
    for name in table_names(entries, "dielectric"):
        if surface := keys.match_name(name, regions):
            cells[name] = regions[surface]
        else:
            yield (
                ("dielectric", name),
                f"the mesh has no such physical surface; {keys.suggestion(name, regions)}",
            )
        for key in ("side", "thickness"):
            if ("dielectric", name, key) in entries:
                yield ("dielectric", name, key), "in a mesh a dielectric is a physical surface; give only eps"
    for first, second in combinations(cells, 2):
        if len(np.intersect1d(cells[first], cells[second])):
            yield (
                ("dielectric", first),
                f"it shares elements with [dielectric.{second}]; keep only one of them",
            )
    for wall in structure.walls:
        edges = structure.mesh.boundaries.get(wall.name)
        if wall.is_anchored and edges is not None and not len(edges):
            yield ("boundary", wall.name), "it does not touch the liquid crystal, so it takes only electrode"


def illegal_devices(values: CellValues) -> Iterator[tuple[str, str]]:
    if values.field.E and values.field.E[1]:
        yield "field.E_direction", "it must lie along the plates, with no y component; across them, give V"
    width = values.geometry.width
    on_plates = [electrode for electrode in values.electrodes if electrode.side]
    for electrode in on_plates:
        start, stop = electrode.span or (0.0, width)
        key = f"electrode.{electrode.name}"
        if stop - start < TOUCHING * width:
            yield f"{key}.to", f"it must be greater than from, but {stop:g} is not above {start:g}"
        elif start < -TOUCHING * width or stop > (1 + TOUCHING) * width:
            cause = f"the strip from {start:g} to {stop:g} lies outside the cell, from 0 to {width:g}"
            yield key, f"{cause}; move it, or write a strip that crosses the period's end as two"
    for first, second in combinations(on_plates, 2):
        if first.share != second.share and _meet(first, second, values):
            cause = f"it overlaps or touches [electrode.{second.name}], which has another potential"
            yield f"electrode.{first.name}", f"{cause}; leave a gap, or put one behind a dielectric"
    for electrode in on_plates:
        if not isinstance(electrode.share, Uniform):
            x = np.linspace(0, width * (values.geometry.shape != "layer"), RELIEF_SAMPLES + 1)
            y = values.faces[values.face_of(electrode.side, electrode.depth)]
            for at in np.flatnonzero(~np.isfinite(electrode.share(x, y + 0 * x)))[:1]:
                yield f"boundary.{electrode.name}.electrode", f"it is undefined at x = {x[at]:g}"
    if any(values.geometry.relief):
        yield from _illegal_reliefs(values)


def _meet(first: Electrode, second: Electrode, values: CellValues) -> bool:
    width = values.geometry.width
    (a, b), (c, d) = (electrode.span or (0.0, width) for electrode in (first, second))
    shifts = (-width, 0.0, width) if values.geometry.periodic else (0.0,)
    gap = min(max(c + shift - b, a - d - shift) for shift in shifts)
    return (first.side, first.depth) == (second.side, second.depth) and gap < TOUCHING * width


def _illegal_reliefs(values: CellValues) -> Iterator[tuple[str, str]]:
    geometry = values.geometry
    with np.errstate(all="ignore"):
        heights = [relief_heights(relief, values, FINER * RELIEF_SAMPLES) for relief in geometry.relief]
    x = np.linspace(0, geometry.width, len(heights[0]))
    for side, height in zip(PLATES, heights, strict=True):
        key, steps = f"boundary.{side}.relief", np.abs(np.diff(height))
        if not np.isfinite(height).all():
            yield key, f"it is undefined at x = {x[np.isfinite(height).argmin()]:g}"
        elif geometry.periodic and abs(height[-1] - height[0]) > PERIODIC_TO * np.ptp(height):
            cause = (
                f"it is not periodic: {height[0]:g} at x = 0, but {height[-1]:g} at x = {geometry.width:g}"
            )
            yield key, f"{cause}; make the width a whole number of its periods, or set periodic = false"
        elif steps.max() > JUMP * np.abs(np.diff(height[::FINER])).max():
            yield key, f"it jumps at x = {x[steps.argmax()]:g}; round the step with tanh, or draw it in Gmsh"
    gaps = geometry.thickness + heights[1] - heights[0]
    if gaps.min() < TOUCHING * geometry.thickness:
        side = "bottom" if heights[0][gaps.argmin()] > -heights[1][gaps.argmin()] else "top"
        cause = f"it reaches the other plate at x = {x[gaps.argmin()]:g}"
        yield f"boundary.{side}.relief", f"{cause}; lower it, or raise geometry.thickness"


def device_doubts(
    values: CellValues, devices: Devices, numbers: Mapping[str, float]
) -> Iterator[tuple[str, str]]:
    if devices.electrodes and not values.field.is_electric:
        yield f"electrode.{devices.electrodes[0].name}", "it has no effect, since the cell has no V"
    for table in devices.electrodes if values.field.V is not None and "field.V" not in numbers else ():
        if numbers.get(f"electrode.{table.name}.share") and devices.has_voltages(numbers):
            yield f"electrode.{table.name}.share", "it is at 0 V, since the cell has no V; give it a voltage"
    shares = [wall.electrode for wall in values.walls.values() if wall.electrode]
    shares += [electrode.share for electrode in values.electrodes]
    is_one = len(set(shares)) == 1 and isinstance(shares[0], Uniform)
    if "field.V" in numbers and is_one and not devices.has_voltages(numbers):
        yield "field.V", "it makes no field without two electrodes at different shares"
