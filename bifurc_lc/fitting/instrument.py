"""What an instrument reads of a state: the cell's response, through the keys of [measurement]."""

from collections.abc import Mapping

from bifurc_lc._types import Array
from bifurc_lc.cellfile.cell import Cell, Span
from bifurc_lc.errors import InputError
from bifurc_lc.fem.equations import Equations
from bifurc_lc.fem.family import CellFamily
from bifurc_lc.fem.observables import capacitance, optical_response
from bifurc_lc.fem.orbits import Spin
from bifurc_lc.measured.curves import Measured

ELECTRICAL = ("capacitance", "permittivity")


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
    motions = CellFamily.of(span).symmetries.motions if curve.quantity == "transmission" else ()
    if any(isinstance(motion, Spin) and abs(motion.axis[1]) > 0.5 for motion in motions):
        raise InputError(
            f"Nothing in {span.cell.name} sets the direction in which it tilts, on which the transmission "
            'depends. Give its plates their pretilt, such as tilt = "89 deg", or free it.'
        )


def response(equations: Equations, u: Array, quantities: set[str]) -> dict[str, float]:
    """Only what is asked for, since this is done for every point and unknown. Capacitance is per area."""
    found = optical_response(equations, u) if quantities.difference(ELECTRICAL) else {}
    if quantities.intersection(ELECTRICAL):
        geometry = equations.values.geometry
        per_area = (capacitance(equations, u) or 0.0) / (1.0 if geometry.shape == "layer" else geometry.width)
        relative = per_area * geometry.thickness / equations.values.material.eps0
        found |= {"capacitance": per_area, "permittivity": relative}
    return found


def reading(curve: Measured, responses: Mapping[str, float], numbers: Mapping[str, float]) -> float:
    def key(name: str, default: float) -> float:
        return numbers.get(f"measurement.{name}", default)

    own = responses[curve.quantity]
    if curve.quantity == "capacitance" and not curve.is_per_area:
        return key("area", 1.0) * own + key("stray", 0.0)
    if curve.quantity == "transmission":
        return key("gain", 1.0) * own + key("offset", 0.0)
    return own + key("residual_retardation", 0.0) * (curve.quantity == "retardation")
