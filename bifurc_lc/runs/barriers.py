"""Connections between the states that are listed, and the barriers that follow from them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from bifurc_lc.continuation.branches.diagram import Place
from bifurc_lc.continuation.status import Status
from bifurc_lc.models.nematic.sector import Sector
from bifurc_lc.models.remarks import Remark
from bifurc_lc.runs.folder.rows import ConnectionRow, StateRecord
from bifurc_lc.runs.slices import Slice


def connect_rows(part: Slice, ids: dict[tuple[Place, float], int]) -> Iterator[ConnectionRow]:
    for (place, value), saddle in ids.items():
        # The fine mesh may put a value a little beyond the coarse one's stretch.
        links = [link for link in part.diagram.links if link.saddle == place]
        links.sort(key=lambda link: max(link.low - value, value - link.high))
        for link in links[:1]:
            a, b = (None if end is None else ids.get((end, value)) for end in (link.a, link.b))
            yield {"saddle": saddle, "state_a": a, "state_b": b}


def add_barriers(
    states: list[StateRecord], connections: list[ConnectionRow]
) -> tuple[list[ConnectionRow], Counter[str]]:
    """Give each stable row the rise to its lowest saddle that leads to another state.

    Returns the connections among the states that are there, and why the other stable rows have no barrier.
    """
    rows, kept = {about["row"]["state"]: about["row"] for about in states}, list[ConnectionRow]()
    for connection in connections:
        if (saddle := rows.get(connection["saddle"])) is None or saddle["morse_index"] != 1:
            continue
        a, b = (end if end in rows else None for end in (connection["state_a"], connection["state_b"]))
        kept.append({"saddle": saddle["state"], "state_a": a, "state_b": b})
        for row in (rows[a], rows[b]) if a is not None and b is not None and a != b else ():
            if row["stable"]:
                rise = max(saddle["energy"] - row["energy"], 0.0)
                row["barrier"] = min(row.get("barrier", rise), rise)
    wells: dict[tuple[float, float | None], list[StateRecord]] = defaultdict(list)
    for about in (about for about in states if not about["row"]["morse_index"]):
        wells[about["row"]["value"], about["row"]["over"]].append(about)
    reasons = Counter(
        _why_none(about, together)
        for together in wells.values()
        for about in together
        if about["row"]["stable"] and "barrier" not in about["row"]
    )
    return sorted(kept, key=lambda connection: connection["saddle"]), reasons


def _why_none(about: StateRecord, together: list[StateRecord]) -> str:
    others = [_sector(other) for other in together if other is not about]
    if not others:
        return Status.ALONE
    return Status.NO_SADDLE if any(map(_sector(about).may_join, others)) else Remark.ONLY_BY_DEFECT


def _sector(about: StateRecord) -> Sector:
    return Sector(about["sign_class"], about.get("charge"))
