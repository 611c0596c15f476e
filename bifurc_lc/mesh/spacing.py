"""How a layer or rectangle is graded: towards its plates and its strips' edges, and in its dielectrics."""

from dataclasses import replace
from itertools import pairwise, product
from math import ceil

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.errors import InputError
from bifurc_lc.mesh.grading import Band, Focus, Grading
from bifurc_lc.mesh.placement import SAME_EDGE, edge_moves, strips_of
from bifurc_lc.physics.electrodes import domain_walls
from bifurc_lc.physics.values import PLATES, CellValues, Pattern, Wall

# In a layer, with k the field's wavenumber. The field crowds into the boundary layers, which are under 1 / k.
PLATE_WEIGHT, PLATE_REACH = 7.0, 0.8  # so about 10 k elements for each thickness at a plate
FEWEST_IN_MIDDLE = 32  # elements that the middle keeps, for the walls of saddles
FILM = Focus("spread", 0.0, 2.0, 0.05)  # a layer's dielectrics need more than one element only for stripes
SKIN_WEIGHT = 2.0  # elements for each factor e in the distance from a plate
# In a rectangle, on the coarse mesh. With strips, one half as fine again has energies to a few parts in 10⁴.
EDGE_WEIGHT, EDGE_WEIGHT_OUTSIDE = 1.5, 2.6  # a dielectric's elements cost little, and carry half the energy
EDGE_REACH, REACH_PER_GAP = 0.5, 1 / 3  # the potential is like √r only well short of the next electrode
REACH_PER_FILM = 4.0  # so that the cells at an edge are about as wide as a film beside it is thick
FEWEST_ROWS, ROWS_PER_WAVE, COLUMNS_PER_FIELD_WAVE = 4.0, 0.22, 0.1  # per thickness, besides the edges' own
WALL_WEIGHT, WALL_REACH = 1.2, 2.0  # round a wall between domains, which is about 1 / k wide
WALLS_FROM = 4.0  # the wavenumber up to which there are none to speak of
NEAREST_GAP = 0.6  # thicknesses: nearer electrodes strengthen the field only at the edges
ROWS_WITH_RELIEF = 0.5  # of the density that a plain rectangle would have
COLUMNS_TO_REFINE = 0.4  # likewise, where a state adds those that it needs
SPREAD_WEIGHT = 1.0  # each element of a dielectric is about e times as deep as the last
COLUMNS_PER_WAVE, COLUMNS_PER_HARMONIC, RELIEF_WEIGHT = 12, 4, 3.0
RELIEF_SAMPLES, RESOLVED_SLOPE = 512, 0.9  # the share of a relief's squared slope that the columns follow


def grade_layer(samples: list[CellValues], field: float, twist: float, uniform: int) -> Grading | None:
    """`uniform` is the number of equal elements that these wavenumbers ask for; 0 keeps them equal."""
    middle = max(3 * field, 4 * twist, FEWEST_IN_MIDDLE)
    foci = tuple(Focus("layer", at, PLATE_WEIGHT, PLATE_REACH / max(field, 1.0)) for at in (0.0, 1.0))
    liquid = Band(0.0, 1.0, middle, foci).counted(2)
    if liquid.elements >= uniform:
        liquid = Band(0.0, 1.0, 1.0, (), uniform or 1)
    if uniform and (skins := _skins(samples)):
        density = liquid.density if liquid.foci else uniform
        liquid = Band(0.0, 1.0, density, liquid.foci + skins).counted(2)
    values = _reference(samples)
    if not liquid.foci and not values.dielectrics:
        return None
    rows = _rows(samples, liquid, (FILM, FILM._replace(at=1.0)))
    return Grading(rows, values.face_of("bottom"), strips=strips_of(values, 1.0))


def _skins(samples: list[CellValues]) -> tuple[Focus, ...]:
    """At a plate that does not hold the bulk's order, the order changes within less than a core's radius."""
    core = min(values.material.core_radius / values.geometry.thickness for values in samples)
    walls = (samples[0].walls.get(side, Wall()) for side in PLATES)
    if not 0 < core < 1 / FEWEST_IN_MIDDLE or all(
        w.director and not (w.anchoring or w.tensor) for w in walls
    ):
        return ()
    return tuple(Focus("spread", at, SKIN_WEIGHT, core / 2) for at in (0.0, 1.0))


def grade_rectangle(
    samples: list[CellValues], aspect: float, rows: int, field: float, twist: float, follows_state: bool
) -> Grading | None:
    """`rows` is the number of equal elements that the cell would have without strips or relief."""
    values = _reference(samples)
    if not (values.dielectrics or values.is_patterned):
        return None
    strips, below = strips_of(values, aspect), values.face_of("bottom")
    faces = np.divide(values.faces, values.geometry.thickness).tolist()
    patterned = sorted({strip.face for strip in strips if strip.span})
    gap = min(map(_least_gap, samples))
    film = min(_thinnest_beside(sample, patterned) for sample in samples)
    reach = min(EDGE_REACH, REACH_PER_GAP * gap, REACH_PER_FILM * film)
    edges = tuple(Focus("edge", faces[face], EDGE_WEIGHT, reach) for face in patterned)
    columns = _relief_columns(samples)
    wave = 2 * np.pi * columns / COLUMNS_PER_WAVE / aspect
    reliefs = zip((0.0, 1.0), values.geometry.relief, strict=True)
    grooves = tuple(Focus("spread", at, RELIEF_WEIGHT, 1 / wave) for at, relief in reliefs if relief and wave)
    density = rows * (ROWS_WITH_RELIEF if grooves else 1)
    if patterned:
        density = max(FEWEST_ROWS, ROWS_PER_WAVE * field, twist)
    liquid = Band(0.0, 1.0, density, edges + grooves).counted()
    bare = [at for at, side in zip((0.0, 1.0), PLATES, strict=True) if values.face_of(side) not in patterned]
    outside = [Focus("spread", at, SPREAD_WEIGHT, SPREAD_WEIGHT / density) for at in bare]
    outside += [*grooves, *(focus._replace(weight=EDGE_WEIGHT_OUTSIDE) for focus in edges)]
    grading = Grading(_rows(samples, liquid, tuple(outside)), below, strips=strips)
    if not patterned:
        count = 4 * ceil(max(columns, aspect * rows * (COLUMNS_TO_REFINE if follows_state else 1)) / 4)
        return replace(grading, columns=(Band(0.0, aspect, 1.0, (), count),)) if columns else grading
    near_strips = field / float(np.clip(gap, NEAREST_GAP, 1))
    along = max(1.0, COLUMNS_PER_FIELD_WAVE * near_strips, twist / 2, columns / aspect)
    grading = _between_edges(grading, values, aspect, along, reach, near_strips)
    for is_sheared in (False, True):
        grading = replace(grading, is_sheared=is_sheared)
        if all(edge_moves(grading, sample, aspect) for sample in samples):
            return grading
    raise InputError(
        "Over this range an edge of a strip meets another on the same plate, or a side wall, and no one mesh "
        "can follow that. End the range just short of where they meet, and sweep the rest on its own."
    )


def _reference(samples: list[CellValues]) -> CellValues:
    return samples[len(samples) // 2]


def _least_gap(values: CellValues) -> float:
    """From an edge of a strip to its other edge, or to an electrode of another share; in thicknesses."""
    width, faces, gaps = values.geometry.width, values.faces, [np.inf]
    shifts = np.array([-width, 0, width]) * values.geometry.periodic
    for strip, other in product(values.electrodes, repeat=2):
        if strip.span and other is strip:
            gaps.append(strip.span[1] - strip.span[0])
        elif strip.span and other.share != strip.share:
            ends = np.add.outer(strip.span, shifts)
            apart = np.abs(ends - np.clip(ends, *(other.span or (0.0, width)))).min()
            heights = [faces[values.face_of(each.side, each.depth)] for each in (strip, other)]
            gaps.append(np.hypot(apart, heights[1] - heights[0]))
    return float(min(gaps)) / values.geometry.thickness


def _thinnest_beside(values: CellValues, faces: list[int]) -> float:
    """Of the layers that meet at these faces; in thicknesses."""
    depths = np.diff([-np.inf, *values.faces, np.inf]) / values.geometry.thickness
    return float(min((depths[face + side] for face in faces for side in (0, 1)), default=np.inf))


def _rows(samples: list[CellValues], liquid: Band, foci: tuple[Focus, ...]) -> tuple[Band, ...]:
    """Each dielectric feels the foci on its own side, and gets enough elements for where it is thickest."""
    values = _reference(samples)
    below, faces = values.face_of("bottom"), np.divide(values.faces, values.geometry.thickness).tolist()
    depths = np.max([np.diff(sample.faces) / sample.geometry.thickness for sample in samples], axis=0)
    bands = []
    for number, (start, stop) in enumerate(pairwise(faces)):
        own = tuple(focus for focus in foci if (focus.at <= 0) == (number < below))
        ends = (stop - depths[number], stop) if number < below else (start, start + depths[number])
        bands.append(Band(*ends, 0.0, own).counted()._replace(start=start, stop=stop))
    return (*bands[:below], liquid, *bands[below + 1 :])


def _between_edges(
    grading: Grading, values: CellValues, aspect: float, density: float, reach: float, field: float
) -> Grading:
    """With a band of columns from each edge to the next, graded towards both."""
    edges = np.array([edge for strip in grading.strips for edge in strip.span or ()])
    origin = float(edges.min()) if values.geometry.periodic else 0.0
    marks = np.sort([0.0, aspect, *(edges - origin)])
    stops = [0.0, *marks[1:][np.diff(marks) > SAME_EDGE][:-1].tolist(), aspect]
    walls = () if values.geometry.periodic else (0.0, aspect)
    middles = (np.multiply(domain_walls(values), aspect / values.geometry.width) - origin) % aspect
    bands = []
    for ends in pairwise(stops):
        foci = tuple(Focus("edge", end, EDGE_WEIGHT, reach) for end in ends if end not in walls)
        inside = [at for at in middles.tolist() if ends[0] < at < ends[1] and field > WALLS_FROM]
        foci += tuple(Focus("wall", at, WALL_WEIGHT, WALL_REACH / field) for at in inside)
        bands.append(Band(*ends, density, foci).counted())
    return replace(grading, columns=tuple(bands), origin=origin)


def relief_heights(relief: Pattern | None, values: CellValues, count: int = RELIEF_SAMPLES) -> Array:
    """At the ends of equal steps across the width."""
    x = np.linspace(0, values.geometry.width, count + 1)
    return np.zeros_like(x) if relief is None else relief(x, 0 * x)


def _relief_columns(samples: list[CellValues]) -> int:
    """Enough for the strongest wave of each relief, and for the harmonics that shape it."""
    needs = [0]
    for values in samples:
        for relief in values.geometry.relief:
            power = np.abs(np.fft.rfft(np.diff(relief_heights(relief, values)))) ** 2
            if power.any():
                finest = int(np.searchsorted(np.cumsum(power), RESOLVED_SLOPE * power.sum()))
                needs += [COLUMNS_PER_WAVE * max(1, int(power.argmax())), COLUMNS_PER_HARMONIC * finest]
    return max(needs)
