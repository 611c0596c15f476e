"""report.html, in a headless Chromium that can reach no network."""

import html
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from typer.testing import CliRunner

import bifurc_lc as lc
from bifurc_lc.api.studies import plan
from bifurc_lc.cli.commands import app
from bifurc_lc.report.page import data, fields, run_page
from bifurc_lc.report.page.repeat import run_command
from bifurc_lc.runs.folder.results import Results

FORMAT_1 = Path(__file__).parents[1] / "runs" / "format-1"
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--no-proxy-server", "--window-size=1300,1200"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
# Where a point of the data lies in the window.
PLACE = """
const [id, x, y] = arguments, plot = document.getElementById(id), { xaxis, yaxis } = plot._fullLayout;
const box = plot.getBoundingClientRect();
return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
"""


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    programs = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not all(programs):
        refuse = pytest.fail if os.environ.get("BIFURC_LC_NEEDS_BROWSER") else pytest.skip
        refuse("report.html was not tried in a browser: chromium and chromedriver are not both on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


class Page:
    def __init__(self, driver, path):
        self.driver, self.run = driver, driver.execute_script
        driver.get(path.resolve().as_uri())
        self.wait(lambda: self.run("return document.body.dataset.ready"))

    def wait(self, condition):
        WebDriverWait(self.driver, 60, 0.05).until(lambda _: condition())

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def row(self):
        return dict(self.run("return [...row.children].map(e => [...e.children].map(c => c.textContent))"))

    def number(self, name):
        return float(self.row()[name].split()[0].replace("−", "-"))

    def traces(self, plot):
        return self.run("return document.getElementById(arguments[0]).data", plot)

    def point_at(self, plot, x, y):
        actions = ActionChains(self.driver, duration=0)
        actions.w3c_actions.pointer_action.move_to_location(*map(round, self.run(PLACE, plot, x, y)))
        return actions

    def click(self, plot, x, y):
        before = self.row()
        self.point_at(plot, x, y).perform()
        self.wait(lambda: self.driver.find_elements("css selector", f"#{plot} .hovertext"))
        ActionChains(self.driver).click().perform()
        self.wait(lambda: self.row() != before)

    def markers(self):
        return sorted(row for trace in self.traces("diagram") for row in trace.get("customdata", []))


@pytest.fixture
def browse(chromium):
    yield lambda path: Page(chromium, path)
    assert chromium.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert chromium.get_log("browser") == []


def test_a_click_shows_that_state_and_the_controls_work(browse, planar):
    result = CliRunner().invoke(app, ["report", str(planar.folder)])
    assert result.stdout == f"Wrote {planar.folder / 'report.html'}\n"
    page, run = browse(planar.folder / "report.html"), lc.open_run(planar.folder)
    arm = run.branches[run.branches.theta_m < 0].sort_values("V")
    row = arm.iloc[1]
    page.click("diagram", row.V, np.degrees(row.theta_m))
    assert page["title"].text == f"State {row.state}: tilted down"
    assert page.number("energy") == pytest.approx(1e6 * row.energy, rel=1e-6)
    tilt = page.traces("director")[0]
    profiles = run.state(row.state).profiles(y=1e-6 * np.array(tilt["y"]))
    np.testing.assert_allclose(tilt["x"], np.degrees(profiles.tilt), atol=0.05)
    assert page["director"].find_elements("css selector", "path.js-line")

    ActionChains(page.driver).send_keys(Keys.ARROW_RIGHT).perform()
    assert page.number("state") == arm.state.iloc[2]
    page["slider"].send_keys(Keys.HOME)
    assert page.number("state") == arm.state.iloc[0]

    page.point_at("diagram", 0.6, 30).click_and_hold().move_by_offset(100, 50).move_by_offset(
        100, 50
    ).release().perform()
    page.wait(lambda: page.run("return diagram._fullLayout.xaxis.range[0]") > 0.59)
    Select(page["axis"]).select_by_value("capacitance")
    assert "capacitance (µF/m²)" in page["diagram"].text
    assert page.run("return diagram._fullLayout.xaxis.range[0]") > 0.59

    assert len(page.markers()) == len(run.branches)
    page["unstable"].click()
    assert page.markers() == list(run.branches.index[run.branches.stable])
    page["key"].find_elements("tag name", "input")[1].click()
    assert page.markers() == list(run.branches.query("stable and branch == 0").index)
    assert page.number("branch") == 0
    assert "pitchfork V = 0.775215 V" in page["events"].text


def test_a_solve_in_two_dimensions_draws_the_rods_of_the_state(browse, capillary, tmp_path):
    page, run = browse(run_page(capillary, tmp_path / "a.html")), lc.open_run(capillary.folder)
    row = run.branches.iloc[1]
    page.click("diagram", 1, row.energy)
    assert page.number("energy") == pytest.approx(row.energy, rel=1e-6)
    shades, *traces = page.traces("director")
    (rods,) = (trace for trace in traces if trace.get("name") == "rods")
    ends = np.array([rods["x"], rods["y"]], dtype=float).T.reshape(-1, 3, 2)[:, :2]
    along, director = ends[:, 1] - ends[:, 0], run.state(row.state).director(*ends.mean(axis=1).T)
    np.testing.assert_allclose(along / np.abs(along).max(), director[:, :2], atol=0.02)
    assert shades["z"][24][24] == pytest.approx(run.state(row.state).director(0, 0)[2], abs=0.01)
    assert "a defect or a singular corner" in page["warnings"].text


@pytest.mark.slow
def test_the_page_marks_defects_and_comes_close_to_a_core(browse, tmp_path):
    run = lc.solve("nano-capillary", set={"thickness": "30 nm", "effort": 0}, mesh=8, jobs=1, out=tmp_path)
    page, first = browse(run.report()), run.defects.iloc[0]
    assert [trace["text"] for trace in page.traces("director") if trace.get("name") == "defect"] == [
        ["+½"]
    ] * 2
    page.run("const choice = document.getElementById('shading'); choice.value = 'core 0'; choice.onchange()")
    page.wait(lambda: page.traces("director")[0]["zmin"] == 0)
    shades = page.traces("director")[0]
    assert shades["x0"] + shades["dx"] * (len(shades["z"]) - 1) / 2 == pytest.approx(first.x * 1e9, abs=1e-6)
    assert np.nanmax(np.array(shades["z"], dtype=float)) > 0.95


def test_a_wide_cell_is_stretched_under_its_retardation(browse, lens, tmp_path):
    page = browse(run_page(lens, tmp_path / "a.html"))
    (curve,) = (trace for trace in page.traces("director") if trace.get("name") == "retardation")
    x = curve["x0"] + curve["dx"] * np.arange(len(curve["y"]))
    light = lc.open_run(lens.folder).state(0).light(1e-6 * x)
    np.testing.assert_allclose(curve["y"], 1e9 * light.retardation, rtol=1e-4)
    (left, bottom), (right, top) = (page.run(PLACE, "director", *at) for at in ((0, 0), (50, 50)))
    assert (bottom - top) / (right - left) == pytest.approx(20, rel=0.01)
    assert "y is stretched 20 times" in page["scale"].text


def test_a_phase_diagram_leads_to_its_slices(browse, twist_map, tmp_path):
    page = browse(run_page(twist_map, tmp_path / "a.html"))
    assert {"fold", "cusp", "2 stable"} <= {trace.get("name") for trace in page.traces("map")}
    page.click("map", 3.15, 220)
    rows = twist_map.tables["branches"]
    (energy,) = rows.energy[rows.ground_state & (rows.V == 3.15) & np.isclose(rows.twist, np.radians(220))]
    assert page.number("energy") == pytest.approx(1e6 * energy, rel=1e-6)
    assert Select(page["slice"]).first_selected_option.text == "twist = 220 deg"


def test_the_slider_of_a_ramp_goes_up_and_down(browse, tmp_path):
    run = lc.sweep("supertwist", "V", [3.0, 3.2, 3.4], ramp=True, jobs=1)
    page, states = browse(run.report(tmp_path / "a.html")), []
    page["slider"].send_keys(Keys.HOME)
    for _ in range(len(run.ramp)):
        states.append(page.number("state"))
        page["forward"].click()
    assert states == list(run.ramp.state)


def test_a_fit_shows_its_values_and_each_point(browse, fitted):
    page, point = browse(fitted.report()), fitted.residuals.iloc[12]
    page.click("diagram", point.V, 1e12 * point.measured)
    assert page.number("fitted") == pytest.approx(1e12 * point.fitted, rel=1e-5)
    assert page["values"].text.startswith("K₁ ")
    assert "--free K1,K3,eps_a --map 1=V:V --map 2=capacitance:pF" in page["command"].text


@pytest.mark.slow
def test_a_series_shows_each_constant_and_leads_to_its_group(browse, fitted, tmp_path):
    data = fitted.residuals.assign(oven=lambda rows: 25 + 5 * (rows.index % 2))[["oven", "V", "measured"]]
    columns, changes = {"measured": "capacitance:F"}, {"area": "1 cm^2"}
    series = lc.fit(fitted.cell, data, ["K1", "K3"], columns, each="oven", set=changes, jobs=1)
    page = browse(series.report(tmp_path / "a.html"))
    page.click("map", 30, 1e12 * series.groups[30].parameters.value[0])
    page.wait(lambda: page["title"].text == "Fitted values: 30")
    assert "--each oven" in page["command"].text


def test_a_folder_of_the_first_release(browse, tmp_path):
    page = browse(lc.open_run(FORMAT_1 / "sweep").report(tmp_path / "a.html"))
    Select(page["path"]).select_by_value("0")
    page["slider"].send_keys(Keys.END)
    assert page["title"].text == "State 1: uniform planar"
    assert "coarse mesh is rough" in page["warnings"].text


def test_names_stay_text(browse, meshes, tmp_path):
    name = "</script><script>document.title='run'</script><img src=x onerror=alert(1)><!-- $data &amp;"
    wall = "<b>top</b></script>"
    mesh = (meshes / "square-quads.msh").read_bytes().replace(b'"top"', f'"{wall}"'.encode())
    (tmp_path / "odd.msh").write_bytes(mesh)
    cell = {
        "units": "scaled",
        "material": {"K1": 1, "K2": 1, "K3": 1},
        "geometry": {"file": tmp_path / "odd.msh"},
        "boundary": {"bottom": {"tilt": "0 deg"}, wall: {"tilt": "10 deg"}},
        "solver": {"effort": 0},
    }
    lc.sweep(cell, f"{wall}.tilt", [5, 10], ramp=True, jobs=1, out=tmp_path / "run")
    manifest = tmp_path / "run" / "run.json"  # no file can be named so
    stored = json.loads(manifest.read_bytes()) | {"name": name, "cell_warnings": [name]}
    manifest.write_text(json.dumps(stored))
    run = lc.open_run(tmp_path / "run")
    page = browse(run.report())
    assert page.driver.title == page.driver.find_element("tag name", "h1").text == name
    assert name in page["warnings"].text
    assert f"{wall}.tilt (deg)" in page["diagram"].text
    assert all(wall in page[part].text for part in ("row", "status", "cell", "command"))
    assert page.run("return [document.scripts.length, document.querySelectorAll('img, b').length]") == [3, 0]
    for shown in (run._repr_html_(), run.state(0)._repr_html_()):
        assert "<b>" not in shown
        assert "</script>" not in shown


def embedded(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def test_a_large_run_is_thinned_and_says_so(planar, square, tmp_path, monkeypatch):
    monkeypatch.setattr(data, "MOST_ROWS", 7)
    monkeypatch.setattr(data, "MOST_CURVE_POINTS", 50)
    monkeypatch.setattr(fields, "FIELD_BYTES", 1600)
    path = run_page(planar, tmp_path / "a.html")
    assert sorted(set(embedded(path)["rows"]["value"])) == [0.5, 0.9, 1.3]
    assert len(embedded(path)["curves"]["value"]) < 60
    assert re.search(r"has 7 of the 11 states.*points of curves.csv", path.read_text(encoding="utf-8"))
    path = run_page(square, tmp_path / "b.html")
    assert sum(len(field["director"]) for field in embedded(path)["fields"]["states"].values()) <= 1600
    assert "thinned to about 10 × 10 points" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("run", ["planar", "supertwist", "twist_map", "capillary"])
def test_the_cell_file_and_the_command_ask_for_the_same_study(run, request, tmp_path, monkeypatch):
    results = request.getfixturevalue(run)
    text = run_page(results, tmp_path / "a.html").read_text(encoding="utf-8")
    cell, command = (
        html.unescape(re.search(f'id="{part}">(.*?)</pre>', text, re.S)[1]) for part in ("cell", "command")
    )
    (tmp_path / "cell.toml").write_text(cell, encoding="utf-8")
    asked = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bifurc_lc.cli.commands._run", lambda *request, **how: asked.append(request))
    CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
    again, study = plan("cell.toml", None, None, *asked[0][3]).describe(), results.manifest["study"]
    if again["over"]:  # "200 deg" and a bare 200 differ by rounding
        again["over"]["values"] = pytest.approx(again["over"]["values"], rel=1e-13)
    assert again == study


def test_uneven_slices_are_repeated_from_python(twist_map):
    study = twist_map.manifest["study"]
    study = study | {"over": study["over"] | {"values": np.radians([200, 210, 240]).tolist()}}
    command = run_command(Results(twist_map.folder, twist_map.manifest | {"study": study}, twist_map.tables))[
        1
    ]
    assert "over=('twist', ['200 deg', '210 deg', '240 deg'])" in command


@pytest.mark.parametrize("emptied", [("curves", "events"), ("curves", "events", "branches")])
def test_an_unfinished_run_has_a_page(browse, planar, tmp_path, emptied):
    tables = {
        name: planar.tables[name][: 0 if name in emptied else None]
        for name in ("branches", "curves", "events")
    }
    page = browse(
        run_page(Results(planar.folder, planar.manifest | {"finished": False}, tables), tmp_path / "a.html")
    )
    assert page["warnings"].text.startswith("UNFINISHED")
    assert len(page.markers()) == len(tables["branches"])


def test_a_page_goes_with_the_run_that_it_shows(tmp_path):
    page = lc.sweep("pretilted", "V", [0.1], ramp=True, jobs=1, out=tmp_path).report()
    assert page.parent == tmp_path
    lc.sweep("pretilted", "V", [0.2], ramp=True, jobs=1, out=tmp_path, overwrite=True)
    assert not page.exists()


def test_the_page_cannot_replace_a_table(planar):
    with pytest.raises(lc.InputError, match=r"End its name with \.html"):
        lc.open_run(planar.folder).report(planar.folder / "branches.csv")


def test_the_slider_of_a_switch_goes_through_time(browse, tmp_path):
    run = lc.switch("pretilted", "V", 0, 1.5, jobs=1)
    page, rows = browse(run.report(tmp_path / "switch.html")), run.branches.query("leg == 1")
    Select(page["path"]).select_by_visible_text("1.5 V to 0 V")
    ActionChains(page.driver).click(page["forward"]).click(page["forward"]).perform()
    row = rows.iloc[2]
    assert page["title"].text == f"State {row.state:.0f}: tilted up"
    assert page["status"].text == f"time = {1e3 * row.time:.4g} ms · V = 0 V"
    assert max(page.traces("director")[0]["x"]) == pytest.approx(np.degrees(row.theta_m), abs=0.02)
    assert page.traces("diagram")[-1]["x"] == pytest.approx([1e3 * row.time])
