import numpy as np
import pytest

from bifurc_lc.models.director.seeds import state_from
from bifurc_lc.models.nematic.orbits import Shift, Spin, Turn
from bifurc_lc.solvers.metric import distances, norm


@pytest.mark.parametrize(
    ("cell", "changes", "motions"),
    [
        ("freedericksz", {}, [Shift]),
        ("freedericksz", {"bottom.tilt": "5 deg * sin(2*pi*x)"}, []),
        ("vertically-aligned", {}, [Spin]),
        ("vertically-aligned", {"shape": "rectangle"}, [Shift, Spin]),
        ("capillary", {}, [Turn]),
        ("capillary", {"width": 3}, []),
        ("planar-5cb", {}, []),
    ],
)
def test_only_the_motions_that_a_cell_has_are_found(family_of, cell, changes, motions):
    assert [type(motion) for motion in family_of(cell, **changes).symmetries.motions] == motions


def test_chirality_and_pretilt_each_remove_mirrors(family_of):
    counts = [
        family_of(cell, **changes).at(0.0).symmetry.count
        for cell, changes in (("freedericksz", {}), ("freedericksz", {"t0": 1}), ("pretilted", {}))
    ]
    assert counts == [7, 3, 3]


def test_shifted_copies_count_as_one_state(family_of):
    problem = family_of("cholesteric").at(0.0)
    x, y = problem.space.grid.points.T

    def stripes(shift, waves=1):
        bump = np.sin(np.pi * y) * np.cos(2 * np.pi * waves * (x - shift))
        return problem.settle(state_from(problem, np.column_stack([1 + 0 * x, bump, 0 * x])))

    assert norm(problem, stripes(0) - stripes(0.3137)) > 0.3
    same, other = distances(problem, stripes(0), [stripes(0.3137), stripes(0, waves=2)])
    assert same < 2e-3 < 0.3 < other


def test_turned_copies_in_a_disc_count_as_one_state(family_of):
    problem = family_of("capillary", coarse_mesh=16).at(0.0)
    x, y = problem.space.grid.points.T

    def off_centre(angle):
        lean = (0.25 - x**2 - y**2)[:, None] * [3 * np.cos(angle), 3 * np.sin(angle), 4]
        return problem.settle(state_from(problem, np.column_stack([2 * x, 2 * y, 0 * x]) + lean))

    assert norm(problem, off_centre(0) - off_centre(1.0)) > 0.1
    assert distances(problem, off_centre(0), [off_centre(1.0)])[0] < 2e-3


def test_a_corner_takes_the_mean_of_its_two_walls(family_of):
    family = family_of("square-well")
    corner = family.at(0.0).space.nodal(family.seeds(0.0, 1)[0])[0]
    np.testing.assert_allclose(corner, [0.5**0.5, 0.5**0.5, 0])
