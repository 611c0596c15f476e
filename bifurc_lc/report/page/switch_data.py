"""The numbers behind the page of a switch, as JSON."""

from typing import Any

from bifurc_lc.report.figures.colours import level_colour
from bifurc_lc.report.page.data import rounded
from bifurc_lc.report.page.fields import fields_of
from bifurc_lc.report.scales import column_scale, time_scale
from bifurc_lc.report.text.switching import leg_label, main_quantities
from bifurc_lc.runs.folder.results import Results


def switch_data(results: Results) -> tuple[dict[str, Any], list[str]]:
    """The data, and what was left out of them. A leg's `frames` are its rows that have a state."""
    trace, legs = results.tables["trace"], []
    scales = {name: column_scale(results, name, trace[name]) for name in trace.columns[2:-1]}
    for number, rows in trace.groupby("leg"):
        scale, states = time_scale(results, rows["time"].max()), rows["state"].reset_index(drop=True).dropna()
        legs.append(
            {
                "label": leg_label(results, number),
                "colour": level_colour(number),
                "time": {
                    "label": scale.label,
                    "unit": scale.unit,
                    "values": rounded(rows["time"] / scale.factor, 7),
                },
                "values": {name: rounded(rows[name] / own.factor, 7) for name, own in scales.items()},
                "frames": [[int(row), int(state)] for row, state in states.items()],
            }
        )
    fields, notes = fields_of(results, results.tables["branches"]["state"].tolist())
    columns = [{"key": name, **vars(scale), "label": scale.label} for name, scale in scales.items()]
    return {"columns": columns, "y": main_quantities(results)[-1], "legs": legs, "fields": fields}, notes
