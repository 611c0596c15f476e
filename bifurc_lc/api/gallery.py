"""The built-in cells, without the numerical libraries."""

from bifurc_lc.cellfile.gallery import gallery_names, gallery_summary, gallery_text


def gallery_page(name: str | None) -> str:
    """The file of one cell, or a line about each."""
    listing = "\n".join(f"{each:21}{gallery_summary(each)}" for each in gallery_names())
    return listing if name is None else gallery_text(name).rstrip("\n")
