import numpy as np
import pytest

from bifurc_lc.models.nematic.observables import largest_tilt, sample

DISC = """
units = "scaled"
[material]
K1 = 1
K2 = 3
K3 = 1.2
[geometry]
file = "{path}"
[boundary.wall]
director = {director}
"""


def orders(errors):
    return np.log2(np.abs(np.array(errors[:-1]) / errors[1:]))


def energies(family, states):
    return np.array([family.at(0.0, level).energy(u) for level, u in enumerate(states)])


@pytest.mark.parametrize("shape", ["layer", "rectangle"])
def test_the_energy_converges_at_fourth_order(family_of, ladder, shape):
    family = family_of("freedericksz", shape=shape, coarse_mesh=8)
    states = ladder(family, 2, tilt=1.0)
    assert orders(energies(family, states) + 6.77811308) == pytest.approx([4, 4], abs=0.15)
    assert largest_tilt(family.at(0.0, 2), states[2]) == pytest.approx(0.80514360, abs=3e-6)


def test_weak_anchoring_keeps_the_order(family_of, ladder):
    weak = {"bottom.anchoring": 5, "top.anchoring": 5}
    family = family_of("freedericksz", shape="layer", coarse_mesh=8, **weak)
    assert orders(np.diff(energies(family, ladder(family, 3, tilt=1.0)))) == pytest.approx([4, 4], abs=0.15)


def test_curved_elements_keep_the_order_on_a_disc(family_of, ladder):
    family = family_of("capillary")
    exact = np.pi * (2 + 1.2 * np.arctan(0.2**0.5) / 0.2**0.5)
    assert orders(energies(family, ladder(family, 2)) - exact).min() > 3.6


def test_triangles_converge_at_fourth_order(family_of, ladder, cell_file, meshes):
    text = DISC.format(path=(meshes / "square.msh").as_posix(), director='["0.5 - x", "0.5 - y", 0]')
    family = family_of(cell_file(text))
    assert orders(energies(family, ladder(family, 2)) - 9.97131568) == pytest.approx([4, 4], abs=0.35)


def test_a_state_that_varies_across_the_periodic_seam_is_transferred_exactly(family_of):
    family = family_of("cholesteric", width=1.5)
    coarse, fine = family.at(0.0), family.at(0.0, 1)
    u = np.random.default_rng(0).standard_normal(coarse.space.size)
    x, y = np.array([0.0, 0.01, 1.49, 1.5, 1.51]), np.full(5, 0.37)
    on_coarse = sample(coarse, u, x, y)
    np.testing.assert_allclose(sample(fine, family.lift(u, 1), x, y), on_coarse, atol=1e-9)
    np.testing.assert_allclose(on_coarse[[0, 1]], on_coarse[[3, 4]], atol=1e-9)
    np.testing.assert_allclose(family.inject(family.lift(u, 1), 1), u, atol=1e-9)


def test_the_largest_tilt_is_found_between_nodes(family_of):
    problem = family_of("freedericksz", shape="layer", mesh=4).at(0.0)
    u = np.zeros(problem.space.size)
    y = problem.space.grid.points[:, 1]
    problem.space.nodal(u)[:, :2] = np.column_stack([1 + 0 * y, -0.5 + (y - 0.3) ** 2])
    assert largest_tilt(problem, u) == pytest.approx(-np.arctan(0.5), abs=1e-9)


def with_tilt(problem, tilt):
    u, angle = np.zeros(problem.space.size), tilt(*problem.space.grid.points.T)
    problem.space.nodal(u)[:, :2] = np.column_stack([np.cos(angle), np.sin(angle)])
    return u


@pytest.mark.parametrize("shift", np.linspace(0, 1, 6))
@pytest.mark.parametrize("lean", [-0.48, 0.48])
def test_equal_tilts_side_by_side_are_positive_wherever_the_nodes_fall(family_of, shift, lean):
    problem = family_of("cholesteric", mesh=16, coarse_mesh=16).at(0.0)

    def fingers(x, y):
        phase = 2 * np.pi * (x + shift)
        return np.sin(np.pi * y) * (np.sin(phase) + lean * np.cos(np.pi * y) * np.sin(2 * phase))

    assert largest_tilt(problem, with_tilt(problem, fingers)) > 1 - 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mode", [2, 3, 8])
def test_of_equal_tilts_the_lowest_gives_the_sign(family_of, sign, mode):
    problem = family_of("freedericksz", shape="layer", mesh=48, coarse_mesh=48).at(0.0)
    u = with_tilt(problem, lambda x, y: sign * np.sin(mode * np.pi * y))
    assert largest_tilt(problem, u) == pytest.approx(sign, abs=1e-4)
