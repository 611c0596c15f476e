"""What an instrument reads of a state: the cell's response, through the keys of [measurement]."""

from collections.abc import Mapping
from functools import cached_property

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, Overrides, Span
from bifurc_lc.errors import InputError
from bifurc_lc.measured.curves import Measured
from bifurc_lc.models.choice import family_of
from bifurc_lc.models.nematic.equations import Equations
from bifurc_lc.models.nematic.observables import capacitance, rays
from bifurc_lc.models.nematic.orbits import Spin
from bifurc_lc.physics import optics
from bifurc_lc.physics.values import CellValues

ELECTRICAL = ("capacitance", "permittivity")
MEASUREMENT_KEYS: dict[str, tuple[str, ...]] = {  # those that enter each quantity
    "capacitance": ("area", "stray"),
    "permittivity": (),
    "retardation": ("residual_retardation",),
    "transmission": ("residual_retardation", "gain", "offset"),
}
_OF_LIGHT = ("field.wavelength", "field.polariser", "field.analyser")


def check_measurable(cell: Cell, curve: Measured) -> None:
    values, numbers = cell.values(), cell.numbers()
    needs = None
    if curve.quantity in ELECTRICAL:
        if values.field.V is None:
            needs = 'a voltage, such as V = "0 V" under [field]'
        elif curve.quantity == "capacitance" and cell.physical and not curve.is_per_area:
            has_area = "measurement.area" in numbers
            needs = None if has_area else 'the area of its electrodes, as in --set area="1 cm^2"'
    elif not values.geometry.has_plates:
        needs = "plates to look through, so its shape must be a layer or a rectangle"
    elif values.material.n_o is None:
        needs = "the refractive indices n_o and n_e under [material]"
    elif curve.quantity == "transmission" and values.field.polariser is None:
        needs = 'a polariser, as in --set polariser="45 deg"'
    if needs:
        raise InputError(
            f"To fit the {curve.quantity} in {curve.column} of {curve.file}, the cell needs {needs}."
        )


def check_azimuth(span: Span, curve: Measured) -> None:
    """A director that is free to turn about the cell's normal has no one transmission."""
    motions = family_of(span).symmetries.motions if curve.quantity == "transmission" else ()
    if any(isinstance(motion, Spin) and abs(motion.axis[1]) > 0.5 for motion in motions):
        raise InputError(
            f"Nothing in {span.cell.name} sets the direction in which it tilts, on which the transmission "
            'depends. Give its plates their pretilt, such as tilt = "89 deg", or free it.'
        )


def leaves_state_alone(key: str) -> bool:
    """Whether this number changes only what is read of a state."""
    return key.startswith(("measurement.", "material.n_", "material.cauchy_")) or key in _OF_LIGHT


def retarder_azimuth(values: CellValues, numbers: Mapping[str, float]) -> float:
    """That of the fixed retarder's slow axis: by default the rubbing direction of the plate next to it."""
    angles = values.walls["top"].angles if "top" in values.walls else None
    return numbers.get("measurement.retarder_azimuth", angles[1] if angles else 0.0)


class Instruments:
    """Reads one state. What several readings share is computed once."""

    def __init__(self, equations: Equations, u: Array) -> None:
        self._equations, self._u = equations, u

    @cached_property
    def _capacitance_per_area(self) -> float:
        geometry = self._equations.values.geometry
        return (capacitance(self._equations, self._u) or 0.0) / (
            1.0 if geometry.shape == "layer" else geometry.width
        )

    @cached_property
    def _rays(self) -> tuple[float | Array, Array]:
        return rays(self._equations, self._u)

    def read(self, curve: Measured, cell: Cell, at: Overrides) -> float:
        """The curve's quantity, with the light and the instrument that the cell has `at` these numbers."""
        numbers = cell.numbers(at)

        def key(name: str, default: float) -> float:
            return numbers.get(f"measurement.{name}", default)

        if curve.quantity == "permittivity":
            own = self._equations.values
            return self._capacitance_per_area * own.geometry.thickness / own.material.eps0
        if curve.quantity == "capacitance":
            per_area = self._capacitance_per_area
            return per_area if curve.is_per_area else key("area", 1.0) * per_area + key("stray", 0.0)
        values, fixed = cell.values(at), key("residual_retardation", 0.0)
        if curve.quantity == "retardation":
            return optics.retardation(values.material, *self._rays) + fixed
        retarder = fixed, retarder_azimuth(values, numbers)
        passed = optics.transmission_with_retarder(values.material, values.field, *self._rays, *retarder)
        return key("gain", 1.0) * passed + key("offset", 0.0)
