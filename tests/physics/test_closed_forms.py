import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

from bifurc_lc.cellfile.cell import load_cell
from bifurc_lc.physics.closed_forms import exact_state, exact_threshold
from bifurc_lc.physics.values import director_from_angles

MESHES = Path(__file__).parents[1] / "meshes"
S = np.linspace(0, 1, 65)[None]
HUMP = np.sin(np.pi * S)
PI = math.pi
WEAK = {"bottom.anchoring": "1e-5 J/m^2", "top.anchoring": "1e-5 J/m^2"}


def sampled(tilt=0.0, azimuth=0.0):
    return 0 * S, S, director_from_angles(tilt + 0 * S, azimuth)


def state(name, changes, tilt=0.0, azimuth=0.0):
    return exact_state(load_cell(name, changes).values(), *sampled(tilt, azimuth))


def threshold(name, changes, param, near, tilt=0.0, azimuth=0.0):
    cell = load_cell(name, changes)
    key = cell.parameter(param).key
    return exact_threshold(lambda at: cell.values({key: at}), near, *sampled(tilt, azimuth))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("V", "theta_m", "energy"),
    [
        (0.8, 0.20946724, -3.20239911),
        (1.1, 0.80514360, -6.77811308),
        (1.5, 1.18459450, -15.38506819),
        (3, 1.54310323, -86.99027584),
    ],
)
def test_freedericksz_arms(V, theta_m, energy, sign):
    exact = state("freedericksz", {"V": V}, sign * 0.5 * HUMP)
    assert (exact.theta_m, exact.energy) == pytest.approx((sign * theta_m, energy), abs=1e-8)


@pytest.mark.parametrize(
    ("K2", "theta_m", "energy"),
    [
        (2.61, 0.11812575, 3.21987234),
        (3, 0.66054300, 3.59293659),
        (4, 0.99176456, 4.08366229),
        (6, 1.18935518, 4.47490077),
    ],
)
def test_tilt_twist_arms(K2, theta_m, energy):
    exact = state("tilt-twist", {"K2": K2}, -(theta_m + 0.005) * HUMP, PI / 4 - PI / 2 * S)
    assert (exact.theta_m, exact.energy) == pytest.approx((-theta_m, energy), abs=1e-8)


@pytest.mark.parametrize(
    ("V", "theta_m", "energy"),
    [
        (1.1, 0.805146, -8.404896e-6),
        (2, 1.409662, -4.029330e-5),
        (5, 1.569980, -3.415178e-4),
        (10, 1.570796, -1.498964e-3),
    ],
)
def test_planar_cell_in_lab_units_at_any_azimuth(V, theta_m, energy):
    exact = state("planar-5cb", {"V": V, "bottom.azimuth": 30, "top.azimuth": 30}, HUMP, PI / 6)
    assert (exact.theta_m, exact.energy) == pytest.approx((theta_m, energy), rel=1e-6)


@pytest.mark.parametrize("B", [100, 1e4])
def test_a_saturated_arm_is_two_boundary_layers(B):
    exact = state("stripes", {"B": B}, PI / 2 * np.minimum(20 * HUMP, 1))
    assert (exact.theta_m, exact.energy) == pytest.approx((PI / 2, 2 * B - B**2 / 2), rel=1e-12)


def test_an_arm_grows_as_a_square_root_from_its_threshold():
    excess = 1e-8
    assert state("stripes", {"B": PI * (1 + excess)}, 0.01 * HUMP).theta_m == pytest.approx(2e-4, rel=1e-6)


def test_slight_tilt_just_below_threshold_is_the_undistorted_state():
    exact = state("freedericksz", {"V": 0.7752}, 0.01 * HUMP)
    assert (exact.theta_m, exact.energy) == pytest.approx((0, -0.5 * 1.42809 * 7 * 0.7752**2))


@pytest.mark.parametrize(
    ("name", "changes", "tilt", "azimuth", "energy"),
    [
        ("freedericksz", {}, 0, 0, -6.04796),
        ("freedericksz", {"width": 3}, 0, 0, 3 * -6.04796),
        ("freedericksz", {"top.electrode": 2}, 0, 0, 4 * -6.04796),
        ("tilt-twist", {}, 0, PI / 4 - PI / 2 * S, 3.70110),
        ("tilt-twist", {}, 0, PI / 4 + 3 * PI / 2 * S, 9 * 3.70110),
        ("cholesteric", {}, 0, 0, 59.21763),
        ("cholesteric", {}, 0, -2 * PI * S, 0),
        ("vertically-aligned", {}, -PI / 2, 0, -0.5 * 8.8541878e-12 * 3.6 * 9 / 5e-6),
    ],
)
def test_undistorted_states(name, changes, tilt, azimuth, energy):
    exact = state(name, changes, tilt, azimuth)
    assert (exact.theta_m, exact.energy) == pytest.approx((tilt, energy), rel=2e-6)


def test_twist_slips_at_weak_plates():
    best = minimize(
        lambda slip: 1.5 * (PI / 2 - 2 * slip[0]) ** 2 + 20 * np.sin(slip[0]) ** 2, [0.1], tol=1e-12
    )
    ends = PI / 4 - best.x[0] - 1e-3
    exact = state("tilt-twist", {"bottom.anchoring": 20, "top.anchoring": 20}, 0, ends * (1 - 2 * S))
    assert exact.energy == pytest.approx(best.fun, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "changes", "tilt", "azimuth"),
    [
        ("freedericksz", {"V": 2}, 0.5 * np.sin(2 * PI * S), 0),
        ("freedericksz", {"V": 2, "top.either_sign": True}, PI * S, 0),
        ("freedericksz", {"V": 2}, HUMP, 2 * PI * S),
        ("freedericksz", {"e1": 1}, HUMP, 0),
        ("freedericksz", {"top.electrode": "1 + sin(2*pi*x)"}, 0, 0),
        ("freedericksz", {"V": 0.5}, HUMP, 0),
        ("tilt-twist", {}, 0.5 * np.sin(3 * PI * S), PI / 4 + 3 * PI / 2 * S),
        ("twisted-nematic", {}, HUMP, PI / 2 * S),
        ("planar-5cb", WEAK, HUMP, 0),
        ("pretilted", {}, math.radians(2) + HUMP, 0),
        ("disclination", {}, 0, 0),
    ],
)
def test_other_states_have_no_closed_form(name, changes, tilt, azimuth):
    assert state(name, changes, tilt, azimuth) is None


def test_a_state_that_varies_along_the_plates_has_no_closed_form():
    x, y = np.meshgrid(S[0], S[0], indexing="ij")
    director = director_from_angles(np.sin(PI * y) * (0.8 + 0.01 * np.cos(2 * PI * x)), 0.0)
    assert exact_state(load_cell("freedericksz").values(), x, y, director) is None


def in_disc(escape=1.0, swirl=0.0):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 21)] * 2, indexing="ij")
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    lean, angle = PI / 2 - escape * (PI / 2 - 2 * np.arctan(radius)), angle + swirl * (1 - radius)
    director = np.stack([np.sin(lean) * np.cos(angle), np.sin(lean) * np.sin(angle), np.cos(lean)], axis=-1)
    return x, y, np.where(radius[..., None] <= 1, director, np.nan)


@pytest.mark.parametrize(
    ("changes", "energy"),
    [
        ({}, 9.828196),
        ({"K2": 1, "K3": 1}, 3 * PI),
        ({"K3": 1 - 1e-9, "K24": 1}, 2 * PI),
        ({"director": ["-x", "-y", 0]}, 9.828196),
        ({"shape": "mesh", "file": MESHES / "disc.msh"}, 9.828196),
    ],
)
def test_escaped_disc(changes, energy):
    exact = exact_state(load_cell("capillary", changes).values(), *in_disc())
    assert exact.theta_m is None
    assert exact.energy == pytest.approx(energy, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "shape"),
    [
        ({}, {"escape": 0}),
        ({}, {"swirl": 0.5}),
        ({"width": 3}, {}),
        ({"anchoring": 5}, {}),
        ({"shape": "mesh", "file": MESHES / "square.msh"}, {}),
    ],
)
def test_other_shaped_states_have_no_closed_form(changes, shape):
    assert exact_state(load_cell("capillary", changes).values(), *in_disc(**shape)) is None


@pytest.mark.parametrize(
    ("name", "changes", "param", "exact", "tilt", "azimuth"),
    [
        ("freedericksz", {}, "V", 0.77521678, 0, 0),
        ("freedericksz", {}, "V", -3 * 0.77521678, 0, 0),
        ("freedericksz", {}, "K1", (1.1 / 0.77521678) ** 2, 0, 0),
        ("tilt-twist", {}, "K2", 2.6, 0, PI / 4 - PI / 2 * S),
        ("tilt-twist", {}, "K3", 2.0, 0, PI / 4 - PI / 2 * S),
        ("planar-5cb", {}, "V", 0.7752155, 0, 0),
        ("twisted-nematic", {}, "V", 0.7814422, 0, PI / 2 * S),
        ("planar-5cb", WEAK, "V", 0.6250245, 0, 0),
        ("planar-5cb", {"V": 0, "chi_a": 1.4e-6, "B": "1 T"}, "B", 1.4822335, 0, 0),
        ("stripes", {"B_direction": [0, 0, 1]}, "B", PI * math.sqrt(0.2), 0, 0),
        ("stripes", {"top.director": "free"}, "B", PI / 2, 0, 0),
        ("vertically-aligned", {}, "V", 2.1917456, PI / 2, 0),
        ("vertically-aligned", {"V": 0, "pitch": "5 um"}, "pitch", 5e-6 * 14 / 18.1, PI / 2, 0),
        ("supertwist", {"pretilt": 0}, "V", PI * math.sqrt(57 / (5 * 8.8541878128)), 0, 1.5 * PI * S),
    ],
)
def test_thresholds(name, changes, param, exact, tilt, azimuth):
    assert threshold(name, changes, param, exact * 1.0003, tilt, azimuth) == pytest.approx(exact, rel=1e-7)


def test_threshold_with_one_weak_plate():
    exact = brentq(lambda k: math.tan(k) + k / 3, 1.6, 3.1)
    assert threshold("stripes", {"top.anchoring": 3}, "B", exact * 1.0001) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(("near", "tilt"), [(0.78, 0), (1.2, 0), (0.77521678, 0.3 * HUMP), (0.0, 0)])
def test_other_bifurcations_have_no_exact_value(near, tilt):
    assert threshold("freedericksz", {}, "V", near, tilt) is None
