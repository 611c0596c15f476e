"""Typical published constants, from secondary sources and not from datasheets.

Refractive indices are at 589 nm and 25 °C (Li et al., 2005, through the refractiveindex.info database).
5CB's rotational viscosity is the one that the manual of QLC3D gives with these same K and permittivities.
"""

import re

from bifurc_lc.cellfile.keys import LANDAU, suggestion
from bifurc_lc.errors import InputError

CONSTANTS = ("K1", "K2", "K3", "eps_perp", "eps_a", "n_o", "n_e")
_LIBRARY: dict[str, tuple[str | float, ...]] = {
    "5CB": ("6.2 pN", "3.9 pN", "8.2 pN", 7.0, 11.5, 1.536, 1.714),
    "E7": ("11.1 pN", "6.5 pN", "17.1 pN", 5.2, 13.8, 1.522, 1.739),
    "MLC-6608": ("16.7 pN", "7.0 pN", "18.1 pN", 7.8, -4.2, 1.475, 1.556),
    "MBBA": ("5.3 pN", "2.2 pN", "7.45 pN", 5.4, -0.7),  # at 22 °C
}
_VISCOSITIES = {"5CB": {"gamma1": "77.7 mPa s"}}
_LANDAU = {"5CB": ("-0.172 MJ/m^3", "2.12 MJ/m^3", "1.73 MJ/m^3")}


def landau_constants(name: str | None) -> dict[str, str]:
    """Those that come with a material's name, if any do."""
    return dict(zip(LANDAU, _LANDAU.get(name or "", ()), strict=False))


def library_material(name: str) -> dict[str, str | float]:
    """The [material] table of a named material. Letter case, spaces and hyphens do not matter."""
    for known, constants in _LIBRARY.items():
        if _letters(known) == _letters(name):
            table = dict(zip(CONSTANTS, constants, strict=False))
            return {"name": known, **table, **_VISCOSITIES.get(known, {})}
    raise InputError(
        f"the library has no material {name[:60]!r} (for your own, leave out the name and give the "
        f"constants); {suggestion(name, _LIBRARY)}"
    )


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
