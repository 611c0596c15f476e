"""The number of stable states over a map: that of the slices, spread as far as the loci allow."""

import numpy as np
import pandas as pd
from scipy import ndimage

from bifurc_lc._types import Array
from bifurc_lc.runs.folder.results import Results

PIXELS = (700, 900)  # along the second parameter, and along the first
CLEARANCE = 3  # pixels beside a locus in which a slice says nothing of a region


def stable_counts(results: Results) -> Array:
    """By pixel; NaN in a region that no slice crosses. Without loci, each pixel has its nearest slice's."""
    assert results.parameter is not None
    assert results.over is not None
    names, overs = [results.over.name, results.parameter.name], results.over.values
    low, high = np.array(
        [[end(axis.values) for axis in (results.over, results.parameter)] for end in (min, max)]
    )

    def pixels(places: Array) -> Array:
        return np.clip((places - low) / (high - low), 0, 1) * (np.array(PIXELS) - 1)

    walls = np.zeros(PIXELS, dtype=bool)
    for _, locus in (
        results.tables["loci"].groupby(results.tables["loci"].columns[0]) if "loci" in results.tables else ()
    ):
        if "crossing" not in set(locus["kind"]):  # which changes the ground state, but not the count
            walls[tuple(_dense(pixels(locus[names].to_numpy())).round().astype(int).T)] = True
    known, curves = np.full(PIXELS, np.nan), results.tables["curves"]
    for over in overs:
        if len(own := curves[curves[names[0]] == over]):
            line = round(pixels(np.array([over, low[1]]))[0])
            known[line] = _counts_along(own, names[1], np.linspace(low[1], high[1], PIXELS[1]))
    known[ndimage.binary_dilation(walls, np.ones((1, 2 * CLEARANCE + 1)))] = np.nan
    regions, counts = ndimage.label(~walls)[0], np.full(PIXELS, np.nan)
    for number, box in enumerate(ndimage.find_objects(regions), 1):
        inside = regions[box] == number
        own = np.where(inside, known[box], np.nan)
        counts[box][inside] = (_spread(_agreed(own) if "loci" in results.tables else own))[inside]
    # The loci themselves, and the slivers between two that nearly touch, take their neighbours' counts.
    slivers = np.isnan(counts) & ~ndimage.binary_opening(np.isnan(counts), iterations=CLEARANCE)
    return np.where(slivers, _spread(counts), counts)


def _agreed(known: Array) -> Array:
    """One slice may list a wound state that the next leaves out. With no locus between, the least holds."""
    slices = [line[~np.isnan(line)] for line in known[~np.isnan(known).all(axis=1)]]
    if not slices or any(np.ptp(line) for line in slices):
        return known
    return np.full(known.shape, min(line[0] for line in slices))


def _spread(values: Array) -> Array:
    if np.isnan(values).all():
        return values
    return values[
        tuple(ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True))
    ]


def _dense(path: Array) -> Array:
    lengths = np.append(0, np.cumsum(np.abs(np.diff(path, axis=0)).max(axis=1, initial=0)))
    places = np.linspace(0, lengths[-1], int(2 * lengths[-1]) + 1)
    return np.column_stack([np.interp(places, lengths, coordinate) for coordinate in path.T])


def _counts_along(curves: pd.DataFrame, name: str, values: Array) -> Array:
    stretch = (curves[["branch", "stable"]] != curves[["branch", "stable"]].shift()).any(axis=1).cumsum()
    counts = np.zeros(len(values))
    for _, along in curves[name][curves["stable"]].groupby(stretch):
        # Its ends, not its extremes: the coarse curve may overshoot a fold that the fine mesh has placed.
        low, high = sorted(along.iloc[[0, -1]])
        counts += (low <= values) & (values <= high)
    return counts
