"""The Landau-de Gennes energy of a cell on one mesh at one parameter point."""

from functools import cached_property

import numpy as np
from scipy import sparse

from bifurc_lc._types import Array
from bifurc_lc.fem.assembly import Form
from bifurc_lc.fem.kernel import Layout
from bifurc_lc.fem.peaks import peak_of
from bifurc_lc.models.nematic.equations import Defect, Equations
from bifurc_lc.models.nematic.observables import bounds, sample
from bifurc_lc.models.q_tensor import tensors
from bifurc_lc.models.q_tensor.anchoring import Clash, anchoring_form, clashes_of, held_tensors
from bifurc_lc.models.q_tensor.defects import defects_of
from bifurc_lc.models.q_tensor.order import ORDERED, Order
from bifurc_lc.models.q_tensor.spokes import oriented
from bifurc_lc.models.q_tensor.thermal import Thermal, ThermalEnergy
from bifurc_lc.models.q_tensor.words import core_words
from bifurc_lc.physics import landau

NO_AXIS = 1e-4  # a smaller gap between the two largest eigenvalues is within the mesh's error


class TensorEquations(Equations):
    layout, order_name = Layout(len(landau.TENSORS), fields=landau.Fields), "q"
    bulk, dielectric = landau.bulk, landau.dielectric
    is_smooth_only = False  # a search then gives up any state in which a defect appears

    def scaled_constants(self) -> dict[str, float]:
        return landau.scaled_constants(self.values)

    @cached_property
    def thermal(self) -> Thermal:
        assert self.values.material.landau is not None
        return Thermal(self.values.material.landau, self.scales.eigenvalue)

    @cached_property
    def thermal_energy(self) -> ThermalEnergy:
        return ThermalEnergy(self.thermal, self.placed, self.stretch, self.core)

    @property
    def core(self) -> float:
        """The radius of a defect's core, in thicknesses."""
        return self.values.material.core_radius / self.scales.length

    @cached_property
    def node_areas(self) -> Array:
        return self.placed.node_areas * self.stretch

    @property
    def manifold(self) -> Order:
        return self._order

    @cached_property
    def _order(self) -> Order:
        return Order(self)

    @staticmethod
    def turned(order: Array, director: Array, turns: Array) -> Array:
        """That fades as the order melts, where there is no director to turn."""
        changes = 2 * tensors.outer(director[:, None], turns.transpose(0, 2, 1)).transpose(0, 2, 1)
        return np.minimum(tensors.gap_of(order), 1)[:, None, None] * changes

    @staticmethod
    def representation(matrix: Array) -> Array:
        return tensors.representation(matrix)

    @staticmethod
    def axes_of(order: Array) -> Array:
        return tensors.leading_axes(order)

    def directors(self, u: Array) -> Array:
        space, setters = self.space, self.walls.sign_setters
        root = space.outline.nodes[setters[len(setters) // 2], -1]
        director = oriented(space.grid, tensors.leading_axes(space.order(u)), int(root))
        return -director if self.walls.alignment(director, setters) < 0 else director

    def sampled_directors(self, sampler: sparse.csr_array, u: Array) -> Array:
        axes = tensors.leading_axes(sampler @ self.space.order(u))
        return np.where((axes * (sampler @ self.directors(u))).sum(axis=1, keepdims=True) < 0, -axes, axes)

    def held_order(self, nodal: Array) -> tuple[Array, Array]:
        return self.held

    @cached_property
    def clashes(self) -> list[Clash]:
        return clashes_of(self)

    @cached_property
    def held(self) -> tuple[Array, Array]:
        """The nodes of the strong walls, and their order."""
        return held_tensors(self, self.clashes, self.core)

    def wall_form(self) -> Form:
        return anchoring_form(self)

    @cached_property
    def wall_stiffnesses(self) -> Array:
        """At each node, the most that weak anchoring resists a change."""
        space, result = self.space, np.zeros(len(self.space.fixed))
        if len(space.loose_nodes):
            lengths = np.einsum("ekk->ek", self.walls.loose_patch()[0].masses)
            strengths = self.walls.strengths[~space.held_sides].max(axis=1, keepdims=True)
            np.add.at(result, space.loose_nodes, 2 * lengths * strengths)
        return result

    def admit(self, u: Array) -> Array:
        u = self.impose(u)
        self.manifold.relax(u)
        return u

    def adopt(self, u: Array) -> Array:
        u = self.admit(u)
        if self.space.grid.axes == "xy" and tensors.gap_of(self.space.order(u)).min() < ORDERED:
            self.manifold.smooth(u)
        return self.admit(u)

    def balance(self, u: Array) -> Array:
        return self.admit(u)

    def energy(self, u: Array) -> float:
        return super().energy(u) + float(self.thermal_energy.by_cell(self.space.order(u)).sum())

    def residual(self, u: Array) -> Array:
        residual, space = super().residual(u), self.space
        space.order(residual)[:] += ~space.fixed[:, :1] * self.thermal_energy.gradient(space.order(u))
        return residual

    def jacobian(self, u: Array) -> tuple[sparse.bsr_array, sparse.csr_array]:
        (a, b), count = super().jacobian(u), self.space.components
        a.data[:, :count, :count] += self.thermal_energy.hessian(self.space.order(u))
        return self.space.matrix(a.data), b

    def tangent_frames(self, u: Array) -> Array:
        """The two turns of the director. Relaxation alone looks after the stiffer changes of the order."""
        director = tensors.leading_axes(self.space.order(u))
        first = np.cross(director, np.eye(3)[np.abs(director).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([2 * tensors.outer(director, v) for v in (first, np.cross(director, first))], axis=-1)

    def cell_energies(self, u: Array) -> Array:
        return super().cell_energies(u) + self.thermal_energy.by_cell(self.space.order(u))

    def tensors_of(self, order: Array) -> Array:
        return self.values.material.bulk_order * tensors.matrices(order)

    def defects(self, u: Array) -> list[Defect]:
        return defects_of(self, u)

    def core_words(self, u: Array) -> str:
        return core_words(self, u, self.defects(u))

    def observe(self, u: Array) -> dict[str, float]:
        q, centre = self.space.order(u), sample(self, u, *np.mean(bounds(self), axis=0))
        centre, count, tilt = centre[: q.shape[1]], len(defects_of(self, u)), {}
        if tensors.gap_of(centre) < NO_AXIS:  # its tilt would be that of rounding
            tilt["theta_mid"] = 0.0
        elif count:  # round a defect the director has no sign of its own, so it is taken towards +x
            x, y, _ = tensors.leading_axes(centre[None])[0].round(9)
            tilt["theta_mid"] = float(np.arcsin(y * np.sign(x) if x else abs(y)))
        return tilt | {
            "defects": count,
            "least_order": -peak_of(self, -tensors.order_of(q), q, lambda at: -tensors.order_of(at)),
            "biaxiality": peak_of(self, tensors.biaxiality_of(q), q, tensors.biaxiality_of),
        }
