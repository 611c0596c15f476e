"""Fitting the blocks of a summary into one screen."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from math import ceil

HEIGHT, WIDTH = 25, 80


class Rank(IntEnum):
    """The order in which blocks get room. The first are printed whatever their length."""

    ALWAYS = auto()
    NOTE = auto()
    ANSWER = auto()
    EVENTS = auto()
    CHECKS = auto()
    REST = auto()
    DETAIL = auto()


@dataclass(frozen=True)
class Block:
    """Lines that stand or fall together. `short` takes their place where there is no room for them."""

    lines: Sequence[str]
    rank: Rank = Rank.ALWAYS
    short: Sequence[str] = ()


def height(lines: Sequence[str]) -> int:
    """The lines of a screen that these take when they wrap."""
    return sum(max(1, ceil(len(line) / WIDTH)) for line in lines)


def whole(blocks: Sequence[Block]) -> list[str]:
    return [line for block in blocks for line in block.lines]


def fitted(blocks: Sequence[Block], room: int) -> list[str]:
    """Give each main block its short form, and then its whole, as far as they fit. The rest come last."""
    chosen: list[Sequence[str]] = [() for _ in blocks]

    def take(i: int, lines: Sequence[str], is_forced: bool = False) -> bool:
        if not is_forced and sum(map(height, chosen)) - height(chosen[i]) + height(lines) > room:
            return False
        chosen[i] = lines
        return True

    ranked = sorted(enumerate(blocks), key=lambda pair: pair[1].rank)
    for i, block in ranked:
        if block.rank < Rank.REST:
            take(i, block.short or block.lines, is_forced=block.rank == Rank.ALWAYS)
    is_complete = True
    for i, block in ranked:
        if is_complete or block.rank < Rank.REST:
            is_complete &= take(i, block.lines)
    return [line for lines in chosen for line in lines]
