"""The colours that the pictures and the page share."""

from itertools import cycle

from bifurc_lc.report.text.groups import Group

INK, GREY, PALE = "#1a1a1a", "#777777", "#a3a3a3"
# Okabe and Ito's colours without the yellow, then four of Tol's: safe for colour-blind readers.
COLOURS = (
    *(INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#44aa99"),
)
EVENT_KINDS = ("pitchfork", "transcritical", "branch_point", "fold", "crossing", "stripes")
EVENT_COLOURS = dict(
    zip(EVENT_KINDS, ("#882255", "#117733", "#332288", INK, "#d55e00", "#007a59"), strict=True)
)


def level_colour(leg: int) -> str:
    """A step and the step back share a colour."""
    return COLOURS[1 + leg // 2 % (len(COLOURS) - 1)]


def branch_colours(groups: list[Group]) -> dict[int, str]:
    """Mirror images share a colour. A branch that is nowhere stable is pale."""
    colours = cycle(COLOURS)
    shades = [next(colours) if group.is_stable else PALE for group in groups]
    return {branch: shade for group, shade in zip(groups, shades, strict=True) for branch in group.branches}
