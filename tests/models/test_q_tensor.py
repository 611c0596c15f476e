"""The Q-tensor: against the director model, an independent NGSolve program, and bad input."""

from math import prod

import numpy as np
import pytest
from census.models import differences
from wells import luo_well

import bifurc_lc as lc
from bifurc_lc.continuation.pinning import release
from bifurc_lc.continuation.protocol import Options
from bifurc_lc.continuation.remeshing import resolve
from bifurc_lc.continuation.stability import has_singularity
from bifurc_lc.models.q_tensor import tensors
from bifurc_lc.physics import energy, landau
from bifurc_lc.physics.polynomial import Polynomial
from bifurc_lc.runs.study import plan_sweep
from bifurc_lc.runs.tasks import texture
from bifurc_lc.solvers.descent import BOLD_STEP, minimise
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.mountain_pass import passes
from bifurc_lc.solvers.newton import Accuracy, newton

EVERY_TERM = {
    "model": "q-tensor",
    "material": {
        "name": "5CB",
        "K24": "2 pN",
        "pitch": "90 nm",
        "e1": "9 pC/m",
        "e3": "-4 pC/m",
        "chi_a": 1e-4,
    },
    "geometry": {"shape": "rectangle", "thickness": "30 nm"},
    "field": {"V": "1 V", "B": "40 T", "B_direction": [1, 2, 3]},
    "boundary": {
        "bottom": {"tilt": "20 deg", "anchoring": {"polar": "3e-3 J/m^2", "azimuthal": "1e-3 J/m^2"}},
        "top": {"director": "normal"},
    },
}
TWISTED = {
    "model": "q-tensor",
    "units": "scaled",
    "material": {"K1": 2, "K2": 2, "K3": 2, "landau_A": "-1/3", "landau_B": 1, "landau_C": 1},
    "geometry": {"thickness": 5},
    "boundary": {"bottom": {"azimuth": "0 deg"}, "top": {"azimuth": "90 deg"}},
}


def test_each_term_is_the_directors_where_the_order_is_the_bulks():
    random, constants = np.random.default_rng(0), landau.scaled_constants(lc.load_cell(EVERY_TERM).values())
    n, slopes, grad_phi = random.standard_normal(3), random.standard_normal((3, 3)), random.standard_normal(3)
    n /= np.linalg.norm(n)
    slopes -= np.outer(slopes @ n, n)

    def fixed(numbers):
        return [fixed(each) for each in numbers] if np.ndim(numbers) else Polynomial() + float(numbers)

    def value(density):
        return sum(c * prod(constants[name] for name in term) for term, c in density.terms.items())

    frank = energy.Fields(fixed(n), fixed(slopes.T), fixed(0), fixed(grad_phi))
    tensor = landau.Fields(
        fixed(tensors.outer(n, n)), fixed(2 * tensors.outer(n, slopes).T), fixed(0), fixed(grad_phi)
    )
    assert value(landau.elastic(tensor)) == pytest.approx(
        value(energy.elastic(frank) + energy.saddle_splay(frank))
    )
    for name in ("chiral", "dielectric", "flexoelectric", "magnetic"):
        assert value(getattr(landau, name)(tensor)) == pytest.approx(value(getattr(energy, name)(frank)))


@pytest.mark.parametrize("thickness", ["30 nm", "70 nm", "300 nm"])  # Gauss's rule, both rules, and the nodes
def test_the_residual_and_the_jacobian_are_the_energys_derivatives(family_of, thickness):
    problem = family_of(EVERY_TERM, thickness=thickness, mesh=4).at(0.0)
    u, change = np.random.default_rng(1).uniform(-0.3, 0.3, (2, problem.space.size))
    change[problem.space.fixed_entries] = 0
    ahead, behind = u + 1e-6 * change, u - 1e-6 * change
    slope = (problem.energy(ahead) - problem.energy(behind)) / 2e-6
    assert problem.residual(u) @ change == pytest.approx(slope, rel=1e-6)
    expected = (problem.residual(ahead) - problem.residual(behind)) / 2e-6
    np.testing.assert_allclose(problem.jacobian(u)[0] @ change, expected, atol=1e-7 * np.abs(expected).max())


def test_a_twisted_layer_reconstructs_its_order_below_a_pitchfork():
    run = lc.sweep(TWISTED, "thickness", [4, 6], ramp=True, jobs=1)
    assert run.events.kind.tolist() == ["pitchfork"]
    assert run.events.thickness[0] == pytest.approx(4.933719, rel=1e-6)
    assert "order reconstruction" in run.summary()


def test_a_small_well_has_one_state_with_no_director_on_its_diagonals():
    equal = dict.fromkeys(("K1", "K2", "K3"), "6 pN")  # or else Qxy need not vanish there
    run = lc.solve("nano-well", set={"thickness": "10 nm", "effort": 0, **equal}, jobs=1)
    assert "Ground state: order reconstruction" in run.summary()
    assert run.branches[["morse_index", "defects", "theta_mid"]].to_numpy().tolist() == [[0, 0, 0]]
    eigenvalues = np.linalg.eigvalsh(run.state(0).q([3e-9, 3e-9], [3e-9, 7e-9]))
    np.testing.assert_allclose(eigenvalues[:, 2], eigenvalues[:, 1], atol=1e-7)


def test_a_thin_hybrid_layer_has_a_barrier_between_its_bent_states():
    run = lc.solve("order-reconstruction", jobs=1)
    assert run.branches.energy.tolist() == pytest.approx([3.939737e-4, 3.939737e-4, 5.020642e-4], rel=1e-6)
    assert run.branches.morse_index.tolist() == [0, 0, 1]
    assert run.branches.barrier[0] == pytest.approx(5.020642e-4 - 3.939737e-4, rel=1e-5)
    assert run.branches.biaxiality[2] == pytest.approx(1)
    order = (2.12 + np.sqrt(2.12**2 + 24 * 0.172 * 1.73)) / (4 * 1.73)
    np.testing.assert_allclose(run.state(0).q(0, 0), order * (np.diag([1, 0, 0]) - np.eye(3) / 3), atol=1e-12)


@pytest.mark.parametrize("seed", [2, 14])
def test_a_layer_of_micrometres_has_the_director_models_ramp(seed):
    assert max(differences(seed).values()) < 1e-4


def test_a_periodic_rectangle_has_the_layers_energy():
    layer, rectangle = (
        lc.sweep(
            "order-reconstruction",
            "V",
            ["1 V"],
            ramp=True,
            set={"shape": shape, "thickness": "10 nm"},
            mesh=12,
            jobs=1,
        )
        for shape in ("layer", "rectangle")
    )
    assert rectangle.ramp.energy[0] / 10e-9 == pytest.approx(layer.ramp.energy[0], rel=1e-8)


def test_the_l_give_the_same_material_as_the_k():
    material = lc.load_cell("order-reconstruction").values().material
    s, (k1, k2, k3) = material.bulk_order, (6.2, 3.9, 8.2)
    own = {"L1": (k3 - k1 + 3 * k2) / (6 * s**2), "L2": (k1 - k2) / s**2, "L3": (k3 - k1) / (2 * s**3)}
    other = (
        lc.load_cell("order-reconstruction", {name: f"{size} pN" for name, size in own.items()})
        .values()
        .material
    )
    assert [1e12 * k for k in (other.K1, other.K2, other.K3, other.K24)] == pytest.approx([k1, k2, k3, k2])


def test_a_director_cell_is_stored_without_landau_constants():
    assert not any(key.startswith("landau") for key in lc.load_cell("planar-5cb").document["material"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"landau_A": "1 MJ/m^3"}, "no nematic phase"),
        ({"name": "E7"}, "5CB's is typical"),
        ({"K1": "20 pN"}, "no lower bound"),
        ({"strategy": "paper"}, "for the director model"),
        ({"model": "director", "L1": "4 pN"}, "only the Q-tensor reads it"),
        ({"model": "tensor"}, "q-tensor"),
        ({"bottom.Q": [1, 0, 0]}, "five components"),
        ({"bottom.Q": ["1 nm / x", 0, 0, 0, 0]}, "undefined"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, words):
    with pytest.raises(lc.InputError, match=words):
        lc.load_cell("order-reconstruction", changes)


@pytest.fixture(scope="module")
def capillary(tmp_path_factory):
    return lc.solve("nano-capillary", set={"effort": 0}, jobs=1, out=tmp_path_factory.mktemp("capillary"))


def test_a_capillary_has_two_defects_below_its_escape(capillary):
    assert capillary.branches.energy[capillary.branches.stable].tolist() == pytest.approx(
        [44.4331e-12, 49.7231e-12, 49.7231e-12], rel=1e-4, abs=0
    )
    assert "Ground state: two +½ defects on a diameter" in capillary.summary()
    pair = capillary.defects[capillary.defects.state == capillary.branches.state[0]]
    assert pair.strength.tolist() == [0.5, 0.5]
    assert (np.hypot(pair.x, pair.y) / 100e-9).tolist() == pytest.approx([0.583, 0.583], abs=0.003)
    assert capillary.branches.defects.tolist()[:3] == [2, 0, 0]
    assert not capillary.branches.defect.any()
    assert capillary.branches.theta_mid[0] == pytest.approx(
        np.pi / 2, abs=1e-3
    )  # across the pair, and upward


def test_defects_are_stored_drawn_and_exported(capillary, tmp_path):
    stored = lc.open_run(capillary._results.folder)
    assert stored.defects.equals(capillary.defects)
    (axes, *_) = stored.plot(state=0).axes
    assert [line.get_gid() for line in axes.lines].count("defect") == 2
    assert [inset.get_gid() for inset in axes.child_axes] == ["core"]
    assert '"cores"' in stored.report(tmp_path / "page.html").read_text(encoding="utf-8")
    stored.export("vtu", tmp_path, state=0)
    assert b'Name="Q"' in next(tmp_path.glob("*.vtu")).read_bytes()


def test_a_pair_that_would_turn_away_is_unstable_however_the_mesh_holds_it(family_of):
    family, found = family_of("nano-capillary", thickness="300 nm", width="400 nm"), []
    for seed in family.seeds(0.0, 1)[:2]:  # along the long axis, and across it
        state = resolve(family, Options(), 0.0, newton(family.at(0.0), seed, Accuracy()))
        found.append(release(family.on(state.mesh).at(0.0), state.u))
    assert [each.unstable for each in found] == [0, 1]
    assert max(each.change for each in found) < 1e-3


def test_one_defect_lies_on_the_pass_from_a_diagonal_state_to_a_rotated_one(family_of):
    family = family_of(luo_well(), coarse_mesh=10)
    problem, seeds = family.at(0.0), family.other_seeds(0.0, 1)[:2]
    wells = [minimise(problem, problem.settle(seed), Accuracy(), BOLD_STEP) for seed in seeds]
    saddle = next(passes(problem, *wells, Accuracy(), Work()))
    assert [texture(problem, u, None) for u in wells] == [{"diagonal": 0}, {"rotated": 0}]
    assert [abs(defect.strength) for defect in problem.defects(saddle)] == [0.5]
    assert problem.energy(saddle) > max(map(problem.energy, wells))


def test_the_corners_of_a_weak_well_do_not_make_its_states_pass_for_pinned(family_of):
    family = family_of("nano-well", thickness="2 um", anchoring="1e-3 J/m^2")
    u = newton(family.at(0.0), family.seeds(0.0, 1)[0], Accuracy())
    assert not has_singularity(family.at(0.0), u, [])


def test_a_fixed_mesh_that_does_not_resolve_a_core_is_warned_of():
    with pytest.warns(UserWarning, match="does not resolve a core"):
        run = lc.solve("nano-well", set={"thickness": "1 um", "effort": 0}, mesh=6, jobs=1)
    assert "smoothed there over a core's radius, 4.4 nm" in run.summary(all=True)


@pytest.mark.parametrize(("sizes", "follows_cores"), [(["10 nm", "20 nm"], False), (["20 nm", "1 um"], True)])
def test_a_map_keeps_fixed_meshes_only_if_they_resolve_its_cores(sizes, follows_cores):
    study = plan_sweep(lc.load_cell("nano-well"), "thickness", sizes, None, None, None, "K3=7:8:2")
    assert [plan.follows_state for plan in study.mesh_plans()] == [follows_cores] * 2
