"""The numbers behind the page of a fit, as JSON, in the user's units."""

from collections.abc import Iterator
from typing import Any

from bifurc_lc.fitting.results import FitResults, SeriesResults
from bifurc_lc.measured.reading import as_text
from bifurc_lc.report.figures.colours import COLOURS
from bifurc_lc.report.page.data import rounded
from bifurc_lc.report.scales import Scale, symbol
from bifurc_lc.report.text.fit_summary import (
    curve_label,
    measured_scale,
    panels_of,
    series_unknowns,
    series_values,
    spans_decades,
    value_texts,
)


def fit_data(results: FitResults | SeriesResults) -> dict[str, Any]:
    """The panels of every group, and for a series each unknown against the group."""
    if isinstance(results, FitResults):
        return {"panels": list(_panels(results, None))}
    labels, constants = list(results.groups), []
    for shown in series_unknowns(results):
        values, errors = series_values(results, shown)
        label = Scale(symbol(shown["name"]), shown["unit"]).label
        constants.append({"label": label, "values": rounded(values, 8), "errors": rounded(errors, 3)})
    kind = "category" if isinstance(labels[0], str) else "log" if spans_decades(labels) else "linear"
    series = {
        "by": results.grouped_by,
        "names": [*map(as_text, labels)],
        "kind": kind,
        "constants": constants,
    }
    panels = [panel for number, own in enumerate(results.groups.values()) for panel in _panels(own, number)]
    return {"panels": panels, "series": series}


def _panels(results: FitResults, group: int | None) -> Iterator[dict[str, Any]]:
    """One for each quantity against each parameter."""
    values = [(symbol(name), text) for name, text in value_texts(results)]
    for curves in panels_of(results):
        x, y = Scale(**curves[0][0]["x"]), measured_scale(curves)
        drawn = [
            {
                "label": curve_label(record, curves),
                "colour": COLOURS[1 + number % (len(COLOURS) - 1)],
                "x": rounded(points[x.name] / x.factor, 8),
                **{
                    c: rounded(points[c] / y.factor, 8) for c in ("measured", "fitted", "residual", "scatter")
                },
                **{c: points[c].tolist() for c in ("line", "direction")},
                "model": [rounded(line[x.name] / x.factor, 7), rounded(line["fitted"] / y.factor, 7)],
            }
            for number, (record, points, line) in enumerate(curves)
        ]
        axes = {
            key: vars(s) | {"label": s.label} for key, s in (("x", Scale(symbol(x.name), x.unit)), ("y", y))
        }
        yield {"curves": drawn, "group": group, "values": values, **axes}
