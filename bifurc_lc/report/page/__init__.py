"""report.html: one file that works offline. Its text is written here, and its scripts draw the rest."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd
import tomli_w
from plotly.offline import get_plotlyjs

from bifurc_lc._version import __version__
from bifurc_lc.errors import InputError
from bifurc_lc.fitting.results import FitResults, SeriesResults
from bifurc_lc.report.page.data import run_data
from bifurc_lc.report.page.fit_data import fit_data
from bifurc_lc.report.page.repeat import CELL_FILE, fit_command, run_command
from bifurc_lc.report.page.switch_data import switch_data
from bifurc_lc.report.scales import printable
from bifurc_lc.report.text import fit_summary, summary
from bifurc_lc.report.text.amounts import Values, amount
from bifurc_lc.report.text.listing import of_stable_states
from bifurc_lc.runs.folder.files import atomic
from bifurc_lc.runs.folder.results import Results

MOST_EVENTS, MOST_PLACES = 500, 20


def run_page(results: Results, path: Path) -> Path:
    _check_name(path)
    data, thinned = (switch_data if results.is_switch else run_data)(results)
    failures = [
        *summary.unfinished(results),
        *(f"FAILED: {t}" for t in summary.notes(results, "failure", MOST_PLACES)),
    ]
    warnings = [*results.manifest["cell_warnings"], *summary.cautions(results)]
    text = [*summary.findings(results), *(f"Note: {text}" for text in summary.remarks(results))]
    sections = [_section("Summary", _block("summary", "\n".join(text).strip()))]
    sections += [_section("Events", _events(results))] if results.parameter and not results.is_switch else []
    sections += _sources(results.manifest, *run_command(results))
    subtitle = summary.headline(results).removeprefix(f"{results.name}: ")
    return _write(path, results.name, subtitle, _alerts(failures, warnings), sections, thinned, data)


def fit_page(results: FitResults | SeriesResults, path: Path) -> Path:
    _check_name(path)
    failures = [f"FAILED: {text}" for text in results.notes("failure")]
    lines = fit_summary.fit_summary(results, with_folder=False).split("\n")
    text = "\n".join(line for line in lines if not line.startswith(("Warning: ", "FAILED: ")))
    sections = [_section("Summary", _block("summary", text))]
    if fitted := results.manifest.get("fitted_cell"):
        cell = "<p>Sweep it to see its states.</p>" + _block("fitted", tomli_w.dumps(fitted))
        sections.append(_section("The fitted cell", cell))
    sections += _sources(results.manifest, *fit_command(results))
    alerts = _alerts(failures, results.notes("warning"))
    return _write(path, results.name, fit_summary.headline(results), alerts, sections, [], fit_data(results))


def _check_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser would not take {path} for a page. End its name with .html.")


def _text(text: str) -> str:
    return escape("\n".join(map(printable, text.split("\n"))))


def _block(name: str, text: str) -> str:
    return f'<pre id="{name}">{_text(text)}</pre>'


def _section(title: str, content: str) -> str:
    return f"<section><h2>{title}</h2>{content}</section>"


def _alerts(failures: list[str], warnings: list[str]) -> str:
    items = [f'<li class="failure">{_text(text)}</li>' for text in failures]
    items += [f"<li>Warning: {_text(text)}</li>" for text in warnings]
    return f'<ul id="warnings">{"".join(items)}</ul>' if items else ""


def _table(name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in rows)
    table = f'<table id="{name}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="scrolls">{table}</div>'


def _events(results: Results) -> str:
    """Those of stable states come first."""
    assert results.parameter is not None
    axis, events, values = results.parameter, results.tables["events"], Values(results)
    if events.empty:
        return "<p>None.</p>"
    matters = of_stable_states(results)
    ordered = [
        (event, of)
        for which, of in ((matters, "stable"), (~matters, "unstable"))
        for event in events[which].to_dict("records")
    ]
    rows = [
        (
            event["kind"].replace("_", " "),
            values.place(event[axis.name], event[results.over.name] if results.over else None),
            str(event["branch"]),
            f"{of} states",
            amount(axis, event["exact"], 6) if pd.notna(event["exact"]) else "",
        )
        for event, of in ordered[:MOST_EVENTS]
    ]
    shown = 4 + events["exact"].notna().any()
    table = _table(
        "events", ("event", "at", "branch", "of", "closed form")[:shown], (row[:shown] for row in rows)
    )
    return table + f"<p>These are {MOST_EVENTS} of the {len(events)} in events.csv.</p>" * (
        len(events) > MOST_EVENTS
    )


def _sources(manifest: dict[str, Any], advice: str, command: str) -> list[str]:
    cell = _block("cell", tomli_w.dumps(manifest["study"]["cell"]))
    save = f'<p><a id="save" download="{CELL_FILE}">Save as {CELL_FILE}</a></p>'
    version = _text(str(manifest["versions"].get("bifurc-lc")))
    again = f"<p>{_text(advice)}</p>{_block('command', command)}<p>It was run by bifurc-lc {version}.</p>"
    return [_section("The cell file", cell + save), _section("To repeat it", again)]


def _write(
    path: Path, name: str, subtitle: str, alerts: str, sections: list[str], thinned: list[str], data: dict
) -> Path:
    def asset(file: str) -> str:
        return (files(__name__) / file).read_text(encoding="utf-8")

    page = Template(asset("page.html")).substitute(
        version=__version__,
        name=_text(name),
        subtitle=_text(subtitle),
        alerts=alerts,
        thinned=_text(" ".join(thinned)),
        sections="\n".join(sections),
        style=asset("page.css"),
        # With no "<" in it, no name can end the script or open a comment.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="".join(
            asset(f"{name}.js")
            for name in (
                "common",
                *(["fit"] if "panels" in data else ["director", "switch" if "legs" in data else "run"]),
            )
        ),
    )
    with atomic(path) as file:
        file.write(page.encode())
    return path
