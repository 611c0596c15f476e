"""What no smooth change of a state can alter."""

from typing import NamedTuple


class Sector(NamedTuple):
    """A state's sign class, and its skyrmion number if that is kept."""

    sign_class: int
    charge: float | None

    def may_join(self, other: "Sector") -> bool:
        is_apart = (
            self.charge is not None and other.charge is not None and abs(self.charge - other.charge) > 0.5
        )
        return self.sign_class == other.sign_class and not is_apart
