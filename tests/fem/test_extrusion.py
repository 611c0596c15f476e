"""States that are uniform along x are solved as layers. That must change nothing."""

from dataclasses import replace

import numpy as np
import pytest

from bifurc_lc.solvers.linear.bloch import BlochFactorisation
from bifurc_lc.solvers.linear.linearisation import Border, Linearisation
from bifurc_lc.solvers.spectrum import Spectrum

CELLS = {
    "driven": ("freedericksz", {"V": 2.5, "width": 1.625}),
    "weak and twisted": ("freedericksz", {"top.anchoring": 7, "top.azimuth": 1, "width": 2}),
    "chiral": ("cholesteric", {"coarse_mesh": 8}),
}


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("name", CELLS)
def test_the_layer_and_its_waves_stand_for_the_whole_mesh(family_of, ladder, name, level):
    family = family_of(CELLS[name][0], **CELLS[name][1])
    plain = replace(family, symmetries=replace(family.symmetries, is_extruded=False))
    quick, whole, u = family.at(0.0, level), plain.at(0.0, level), ladder(family, level)[-1]
    assert np.linalg.norm(whole.residual(u)) < 1e-8
    assert quick.energy(u) == pytest.approx(whole.energy(u), rel=1e-12)
    ours, theirs = Linearisation(quick, u), Linearisation(whole, u)
    assert isinstance(ours.factorisation, BlochFactorisation)
    assert Spectrum(ours).index == Spectrum(theirs).index
    np.testing.assert_allclose(Spectrum(ours).lowest(2).values, Spectrum(theirs).lowest(2).values, rtol=1e-5)
    noise = np.random.default_rng(0).standard_normal(len(u)) * whole.mass
    np.testing.assert_allclose(ours.shifted(3.0)(noise), theirs.shifted(3.0)(noise), atol=1e-8)
    force, border = whole.mass * u**3, Border.holding(np.zeros((0, len(u))))
    np.testing.assert_allclose(
        ours.solve(force, border, 1e-10), theirs.solve(force, border, 1e-10), atol=1e-5
    )
