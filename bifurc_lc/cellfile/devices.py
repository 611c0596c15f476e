"""The [dielectric.NAME] and [electrode.NAME] tables: what lies on and behind the plates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from bifurc_lc.cellfile import keys
from bifurc_lc.cellfile.entries import Entries, value_at
from bifurc_lc.cellfile.expressions.patterns import Uniform
from bifurc_lc.physics.values import PLATES, CellValues, Dielectric, Electrode, MeshData, Wall


class ElectrodeTable(NamedTuple):
    name: str
    side: str
    depth: int


@dataclass(frozen=True)
class Devices:
    """`dielectrics` has the name and side of each from the bottom up; one on both plates comes twice."""

    dielectrics: tuple[tuple[str, str | None], ...] = ()
    electrodes: tuple[ElectrodeTable, ...] = ()
    curves: tuple[str, ...] = ()  # the electrodes in an imported mesh's dielectrics
    resting_shares: tuple[float, ...] = ()  # for the capacitance where every electrode is at 0 V

    def has_voltages(self, numbers: Mapping[str, float]) -> bool:
        return any(f"electrode.{table.name}.voltage" in numbers for table in self.electrodes)

    def resting_as(self, numbers: Mapping[str, float]) -> "Devices":
        """These devices, whose electrodes keep at 0 V the shares that they have with these numbers."""
        return replace(self, resting_shares=self._shares(numbers)[1])

    def _shares(self, numbers: Mapping[str, float]) -> tuple[float, tuple[float, ...]]:
        """A voltage, and each electrode's share of it. With voltages of their own, it is the largest."""
        voltage, names = numbers.get("field.V", 0.0), [f"electrode.{table.name}" for table in self.electrodes]
        shares = tuple(numbers.get(f"{name}.share", 0.0) for name in names)
        if not self.has_voltages(numbers):
            return voltage, shares
        own = [numbers.get(f"{name}.voltage", s * voltage) for name, s in zip(names, shares, strict=True)]
        largest = max(own, key=abs)
        return largest, tuple(each / largest for each in own) if largest else self.resting_shares or shares

    def added_to(self, values: CellValues, numbers: Mapping[str, float]) -> CellValues:
        """The walls keep only the electrodes that cover them whole."""
        voltage, own_shares = self._shares(numbers)
        if self.has_voltages(numbers):
            values = replace(values, field=replace(values.field, V=voltage))
        if not (self.dielectrics or self.electrodes or values.field.E) or not values.field.is_electric:
            return values
        dielectrics = tuple(
            Dielectric(
                name,
                numbers[f"dielectric.{name}.eps"],
                side,
                numbers.get(f"dielectric.{name}.thickness", 0.0),
            )
            for name, side in self.dielectrics
        )
        walls = dict(values.walls)
        if values.geometry.mesh:
            shares = [(curve, walls[curve].electrode) for curve in self.curves]
            electrodes = [Electrode(curve, share) for curve, share in shares if share]
            return replace(values, dielectrics=dielectrics, electrodes=tuple(electrodes))
        electrodes = [
            self._electrode(*each, numbers) for each in zip(self.electrodes, own_shares, strict=True)
        ]
        for name, wall in values.walls.items():
            if self.electrodes or values.field.E or name in PLATES:
                walls[name] = replace(wall, electrode=None)
                if wall.electrode and not (self.electrodes or values.field.E):
                    electrodes.append(
                        Electrode(name, wall.electrode, name, sum(d.side == name for d in dielectrics))
                    )
        return replace(
            values, walls=walls, dielectrics=dielectrics, electrodes=_off_the_walls(electrodes, walls)
        )

    @staticmethod
    def _electrode(table: ElectrodeTable, share: float, numbers: Mapping[str, float]) -> Electrode:
        key = f"electrode.{table.name}"
        span = (numbers[f"{key}.from"], numbers[f"{key}.to"]) if f"{key}.from" in numbers else None
        return Electrode(table.name, Uniform(share), table.side, table.depth, span)


def _off_the_walls(electrodes: list[Electrode], walls: dict[str, Wall]) -> tuple[Electrode, ...]:
    """One that alone covers a whole wall is moved to that wall."""
    rest = []
    for electrode in electrodes:
        rivals = sum((other.side, other.depth) == (electrode.side, 0) for other in electrodes)
        if electrode.side and not electrode.depth and not electrode.span and rivals == 1:
            walls[electrode.side] = replace(walls[electrode.side], electrode=electrode.share)
        else:
            rest.append(electrode)
    return tuple(rest)


def table_names(entries: Entries, table: str) -> list[str]:
    return list(dict.fromkeys(path[1] for path in entries if path[0] == table))


def stack_on(entries: Entries, side: str) -> list[str]:
    """The dielectrics on a plate, outward from the liquid crystal."""
    names = table_names(entries, "dielectric")
    return [name for name in names if value_at(entries, "dielectric", name, "side") in (side, "both")]


def devices_of(entries: Entries, mesh: MeshData | None) -> Devices:
    """What cannot be used is left out here, and reported by the checks."""
    if mesh:
        surfaces = tuple((name, None) for name in table_names(entries, "dielectric"))
        return Devices(surfaces, (), tuple(mesh.whole.curves if mesh.whole else ()))
    bottom, top = (stack_on(entries, side) for side in PLATES)
    dielectrics = [(name, "bottom") for name in reversed(bottom)] + [(name, "top") for name in top]
    electrodes = []
    for name in table_names(entries, "electrode"):
        side, behind = (value_at(entries, "electrode", name, key) for key in ("side", "behind"))
        stack = bottom if side == "bottom" else top
        front = keys.match_name(behind, stack) if behind else None
        electrodes.append(ElectrodeTable(name, side, stack.index(front) + 1 if front else 0))
    return Devices(tuple(dielectrics), tuple(electrodes))


def liquid_crystal_of(mesh: MeshData, entries: Entries) -> MeshData:
    """An imported mesh without the surfaces that are dielectrics. Raises InputError if no cell is left."""
    matches = (keys.match_name(name, mesh.regions) for name in table_names(entries, "dielectric"))
    if not (surfaces := [name for name in matches if name]):
        return mesh
    from bifurc_lc.mesh.cleaning import without_regions

    liquid = without_regions(mesh, surfaces)
    assert liquid.whole is not None
    electrodes = {
        keys.match_name(path[1], liquid.boundaries)
        for path, entry in entries.items()
        if path[::2] == ("boundary", "electrode") and entry.value != "none"
    }
    curves = {name: edges for name, edges in liquid.whole.curves.items() if name in electrodes}
    return replace(liquid, whole=replace(liquid.whole, curves=curves))
