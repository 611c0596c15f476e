import copy
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import bifurc_lc as lc
from bifurc_lc.errors import InputError
from bifurc_lc.physics.profiles import profile_angles
from bifurc_lc.physics.values import director_from_angles
from bifurc_lc.report.figures import directors
from bifurc_lc.report.figures.pictures import draw, save, save_default
from bifurc_lc.report.figures.regions import PIXELS, stable_counts
from bifurc_lc.report.figures.series import sign_jumps
from bifurc_lc.report.scales import symbol
from bifurc_lc.runs.folder.results import Results


def part(axes, gid):
    (artist,) = (child for child in axes.get_children() if child.get_gid() == gid)
    return artist


def key_of(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def labels_of(axes):
    return [text for text in axes.texts if text.get_text()]


def altered(results, folder, manifest=None, **tables):
    return Results(folder, {**results.manifest, **(manifest or {})}, {**results.tables, **tables})


def test_stability_shows_without_colour(planar):
    axes = draw(planar).axes[0]
    assert part(axes, "line 0 stable").get_linestyle() == "-"
    assert part(axes, "line 0 unstable").get_linestyle() == "--"
    assert part(axes, "states 0 stable").get_markerfacecolor() != "white"
    assert part(axes, "states 0 unstable").get_markerfacecolor() == "white"


def test_the_energy_takes_the_place_of_a_tilt_that_never_moves(planar, tmp_path):
    angles = {"theta_m": 1.0, "theta_m_exact": np.nan, "theta_mid": 0.0}
    level = {name: planar.tables[name].assign(**angles) for name in ("branches", "curves")}
    labels = [axes.get_ylabel().split()[0] for axes in draw(altered(planar, tmp_path, **level)).axes]
    assert labels[:2] == ["energy", "relative"]
    assert labels.count("energy") == 1


def test_states_unstable_to_stripes_have_their_own_style(make_run):
    figure = draw(make_run(lc.sweep, "stripes", param="B", values=[2.9, 3.05]))
    assert part(figure.axes[0], "line 0 unstable to stripes").get_linestyle() == ":"
    assert part(figure.axes[0], "states 0 unstable to stripes").get_fillstyle() == "left"
    assert {"stripes", "unstable to stripes"} <= set(key_of(figure))


def test_pitchfork_is_marked_and_the_arms_start_there(planar):
    axes = draw(planar).axes[0]
    np.testing.assert_allclose(part(axes, "pitchfork").get_xydata(), [[0.775215, 0]], atol=1e-5)
    assert [label.get_text()[:16] for label in labels_of(axes)] == ["pitchfork\n0.7752"]
    assert part(axes, "line 1 stable").get_xdata().min() == pytest.approx(0.775215, abs=1e-5)


def test_lines_are_the_closed_form_and_markers_the_rows(planar):
    figure, curves, rows = draw(planar), planar.tables["curves"], planar.tables["branches"]
    exact, computed = curves.query("branch == 1")["theta_m_exact"], rows.query("branch == 1")["theta_m"]
    np.testing.assert_allclose(part(figure.axes[0], "line 1 stable").get_ydata(), np.degrees(exact))
    np.testing.assert_allclose(part(figure.axes[0], "states 1 stable").get_ydata(), np.degrees(computed))
    assert {"analytic", "computed"} <= set(key_of(figure))


def test_axes_use_the_units_of_the_cell(planar, square):
    physical, scaled = (draw(results).axes for results in (planar, square))
    assert [axes.get_ylabel() for axes in physical] == [
        "largest tilt θₘ (deg)",
        "energy (µJ/m²)",
        "relative to branch 0 (µJ/m²)",
    ]
    assert physical[0].get_xlabel() == "V (V)"
    assert (scaled[0].get_xlabel(), scaled[0].get_ylabel()) == ("V", "largest tilt θₘ (rad)")


def test_relative_energy_puts_the_markers_on_the_lines(planar):
    axes = draw(planar).axes[2]
    assert not part(axes, "line 0 unstable").get_ydata().any()
    line, (x, y) = part(axes, "line 1 stable").get_xydata(), part(axes, "states 1 stable").get_xydata().T
    assert (y < 0).all()
    np.testing.assert_allclose(np.interp(x, *line[line[:, 0].argsort()].T), y, rtol=0.01)


def test_a_lone_branch_has_no_relative_energy(make_run):
    axes = draw(make_run(lc.sweep, "planar-5cb", param="V", values=[0.2, 0.4])).axes
    assert [panel.get_xlabel() for panel in axes] == ["V (V)", "V (V)"]


def test_hysteresis_has_arrows_and_another_reference(supertwist):
    tilt, _, split = draw(supertwist).axes
    down, up = sorted((text for text in tilt.texts if text.get_gid() == "jump"), key=lambda text: text.xy)
    assert down.xy[1] < down.xyann[1]
    assert up.xy[1] > up.xyann[1]
    np.testing.assert_allclose([down.xy[0], up.xy[0]], part(tilt, "fold").get_xdata())
    assert "the lowest" in split.get_ylabel()
    assert np.nanmin(part(split, "line 0 stable").get_ydata()) == pytest.approx(0, abs=1e-6)


def test_many_events_get_a_few_labels_that_do_not_collide(planar, tmp_path):
    events = pd.concat([planar.tables["events"]] * 40).assign(
        V=np.repeat(np.linspace(0.8, 0.9, 20), 2) + 1e-4, exact=np.nan
    )
    axes = draw(altered(planar, tmp_path, events=events)).axes[0]
    assert not labels_of(axes)  # none is at a stable state, so none is marked either
    assert not [line for line in axes.lines if "pitchfork" in line.get_gid()]
    figure = draw(altered(planar, tmp_path, events=events.assign(kind="crossing")))
    FigureCanvasAgg(figure).draw()
    labels = labels_of(figure.axes[0])
    assert 3 <= len({label.get_text() for label in labels}) == len(labels) <= 6
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(labels, 2))


def test_markers_are_thinned(planar, tmp_path):
    rows = pd.concat([planar.tables["branches"][:1]] * 1000, ignore_index=True)
    figure = draw(altered(planar, tmp_path, branches=rows.assign(V=np.linspace(0.5, 1.3, 1000))))
    assert 30 < len(part(figure.axes[0], "states 0 stable").get_xdata()) <= 64


def test_a_line_breaks_at_a_jump_but_not_at_a_zero():
    starts = np.arange(6) == 0
    assert sign_jumps(np.array([0.3, 0.31, 0.32, -0.33, -0.34, -0.35]), starts).nonzero()[0].tolist() == [3]
    assert not sign_jumps(np.linspace(-0.25, 0.25, 6), starts).any()


def test_a_tilt_held_by_a_wall_gives_way_to_the_centre(make_run):
    results = make_run(lc.sweep, "vertically-aligned", param="V", values=[2, 2.5])
    assert draw(results).axes[0].get_ylabel() == "tilt at the centre (deg)"


def test_columns(planar, capillary):
    assert draw(planar, "capacitance").axes[0].get_ylabel() == "capacitance (µF/m²)"
    assert draw(planar, "energy_error").axes[0].get_yscale() == "log"
    axes = draw(capillary, "energy").axes[0]
    expected = capillary.tables["branches"].query("stable")[["state", "energy"]]
    np.testing.assert_allclose(part(axes, "states 0 stable").get_xydata(), expected)


@pytest.mark.parametrize("column", ["stable", "morse_index", "eigenvalue", "V", "residual"])
def test_every_kind_of_column_has_all_its_markers(planar, column):
    lines = [line for line in draw(planar, column).axes[0].lines if line.get_gid().startswith("states")]
    assert sum(len(line.get_xdata()) for line in lines) == len(planar.tables["branches"])


def test_map_counts_stable_states_and_closes_the_cusp(twist_map):
    counts, rows = stable_counts(twist_map), twist_map.tables["branches"]

    def count(voltage, twist):
        shares = np.array([(twist - 200) / 40, (voltage - 2.7) / 0.45])
        return counts[tuple(np.round(shares * (np.array(PIXELS) - 1)).astype(int))]

    for (voltage, twist), states in rows.groupby(["V", "twist"]):
        assert count(voltage, np.degrees(twist)) == states["stable"].sum()
    assert [count(voltage, 230) for voltage in (2.98, 3.015, 3.05)] == [1, 2, 1]  # between the slices
    figure = draw(twist_map)
    np.testing.assert_allclose(part(figure.axes[0], "cusp").get_xydata(), [[2.882559, 207.0453]], rtol=1e-4)
    assert figure.axes[0].get_ylabel() == "twist (deg)"
    assert {"1 stable state", "2 stable states", "fold", "crossing"} <= set(key_of(figure))


def test_mirror_images_share_a_colour_and_an_entry_and_no_arm_starts_in_mid_air(pi_cell):
    figure = draw(pi_cell)
    axes, names = figure.axes[0], [text for text in key_of(figure) if "(branch" in text]
    assert names[:3] == ["splay (branch 0)", "splay, tilted up or down (branches 1 and 2)", "bend (branch 3)"]
    assert len(names) == 6
    assert part(axes, "line 1 stable").get_color() == part(axes, "line 2 stable").get_color()
    assert part(axes, "line 0 stable").get_zorder() > part(axes, "line 0 unstable").get_zorder()
    for arm in (1, 2):
        points = part(axes, f"line {arm} stable").get_xydata()
        assert np.isfinite(points).all()
        np.testing.assert_allclose(points[points[:, 0].argmin()], [0.79251, 0], atol=1e-3)
    assert part(draw(pi_cell, "theta_m").axes[0], "change of sign")
    FigureCanvasAgg(figure).draw()
    assert all(legend.get_window_extent().width < figure.bbox.width for legend in figure.legends)


def test_insets_lie_clear_of_the_states_and_of_each_other(pi_cell):
    figure = draw(pi_cell)
    FigureCanvasAgg(figure).draw()
    axes = figure.axes[0]
    boxes = [artist.get_window_extent() for artist in axes.artists if artist.get_gid() == "inset"]
    assert len(boxes) >= 4
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    lines = [line for line in axes.lines if (line.get_gid() or "").startswith(("line", "states"))]
    points = axes.transData.transform(np.vstack([line.get_xydata() for line in lines]))
    assert not any(box.count_contains(points) for box in boxes)


def test_only_the_stable_states_or_one_branch(pi_cell, twist_map, capillary):
    def drawn(figure):
        return {line.get_gid() for line in figure.axes[0].lines if (line.get_gid() or "").startswith("line")}

    assert drawn(draw(pi_cell, stable=True)) == {f"line {branch} stable" for branch in range(9)}
    figure = draw(pi_cell, branch=2)
    assert drawn(figure) == {"line 2 stable"}
    assert "splay, tilted down (branch 2)" in key_of(figure)
    assert part(figure.axes[0], "pitchfork").get_xdata() == pytest.approx([0.79251], abs=1e-5)
    last = twist_map.tables["branches"]["branch"].max()
    assert "twist = 240 deg" in draw(twist_map, branch=last).texts[0].get_text()
    assert sum(bool(axes.get_title()) for axes in draw(capillary, stable=True).axes) == 2
    assert save(pi_cell, y="energy", stable=True, branch=3).name == "stable-branch-3-energy.png"
    with pytest.raises(InputError, match=r"no branch 99\. Choose from branches 0 to 8"):
        draw(pi_cell, branch=99)
    with pytest.raises(InputError, match="--ramp or --stable, not both"):
        draw(pi_cell, ramp=True, stable=True)


def test_the_landscape_joins_the_wells_and_gives_their_barriers(supertwist):
    axes = draw(supertwist, landscape=True).axes[0]
    assert [line.get_gid() for line in axes.lines].count("connection") == 2
    barriers = {text.get_text() for text in axes.texts if "barrier" in text.get_text()}
    assert barriers == {"barrier\n1.11 µJ/m²", "barrier\n0.281 µJ/m²"}


def test_constants_are_set_as_symbols():
    assert [symbol(name) for name in ("K2", "material.t0", "eps_a", "d2")] == ["K₂", "t₀", "εₐ", "d2"]


def test_column_of_a_map_shows_stable_states_by_slice(twist_map):
    axes, bar = draw(twist_map, "capacitance").axes
    markers = [line for line in axes.lines if line.get_gid().startswith("states")]
    assert sum(len(line.get_xdata()) for line in markers) == twist_map.tables["branches"]["stable"].sum()
    assert len({line.get_color() for line in markers}) == 3
    assert bar.get_ylabel() == "twist (deg)"


@pytest.mark.parametrize("run", ["capillary", "triangles"])
def test_rods_follow_the_director_inside_the_outline(run, request):
    results = request.getfixturevalue(run)
    axes = draw(results, state=0).axes[0]
    rods = np.array(part(axes, "rods").get_segments())
    along, director = rods[:, 1] - rods[:, 0], results.state(0).director(*rods.mean(axis=1).T)
    np.testing.assert_allclose(along[:, 0] * director[:, 1], along[:, 1] * director[:, 0], atol=1e-9)
    assert np.linalg.norm(rods, axis=-1).max() < 1.01
    np.testing.assert_allclose(np.linalg.norm(part(axes, "outline").get_segments(), axis=-1), 1, atol=0.01)
    assert axes.get_aspect() == 1
    assert "index 0" in axes.get_title()


def test_grid_of_states_says_when_it_is_capped(capillary, monkeypatch):
    monkeypatch.setattr(directors, "MOST_STATES", 1)
    assert f"1 of {len(capillary.tables['branches'])} states" in draw(capillary).texts[0].get_text()


def test_azimuth_is_unwrapped(supertwist):
    azimuth = part(draw(supertwist, state=0).axes[0], "azimuth ψ").get_ydata()
    np.testing.assert_allclose(azimuth[[0, -1]], [0, 270], atol=1e-6)


def test_tilt_carries_on_through_the_vertical():
    bend = np.linspace(0.1, np.pi - 0.1, 101)
    tilt, azimuth = profile_angles(director_from_angles(bend, 0.3))
    np.testing.assert_allclose(tilt, bend)
    assert np.isnan(azimuth[50])
    np.testing.assert_allclose(np.delete(azimuth, 50), 0.3)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_file_types(square, tmp_path, suffix, start):
    assert save(square, tmp_path / f"a.{suffix}", None, 0).read_bytes().startswith(start)


def test_default_names(planar, helix):
    paths = [save(planar), save(helix), save(planar, y="energy"), save(planar, state=2)]
    assert [path.name for path in paths] == ["diagram.png", "states.png", "energy.png", "state-2.png"]
    assert paths[0].parent == planar.folder


def test_bad_requests(supertwist, tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.pdf or \.svg"):
        save(supertwist, tmp_path / "a.jpg")
    with pytest.raises(InputError, match=r"no column 'tilt'.*theta_m, energy"):
        draw(supertwist, "tilt")
    with pytest.raises(InputError, match="'energy_exact' is empty"):
        draw(supertwist, "energy_exact")
    with pytest.raises(InputError, match="not both"):
        draw(supertwist, "energy", 0)
    with pytest.raises(InputError, match="no state 999"):
        draw(supertwist, state=999)


@pytest.mark.parametrize("run", ["planar", "twist_map", "helix"])
@pytest.mark.parametrize("emptied", [("curves", "events"), ("branches",), ("curves", "events", "branches")])
def test_unfinished_runs_are_drawn_and_say_so(run, emptied, request):
    whole = request.getfixturevalue(run)
    results = altered(whole, whole.folder, {"finished": False}, **{n: whole.tables[n][:0] for n in emptied})
    results.manifest.pop("hysteresis", None)
    assert draw(results).texts[1].get_text().startswith("Unfinished")


def test_a_single_value_is_drawn(make_run):
    results = make_run(lc.sweep, "planar-5cb", param="V", values=[1.0])
    save_default(results)
    assert (results.folder / "diagram.png").stat().st_size > 10_000
    assert part(draw(results).axes[0], "states 0 unstable").get_xdata().tolist() == [1.0]


def test_names_stay_text(planar, tmp_path):
    name, study = r"$\nosuch$ <b>&", copy.deepcopy(planar.manifest["study"])
    study["parameter"] |= {"name": name, "unit": r"$\unit$"}
    tables = {key: table.rename(columns={"V": name}) for key, table in planar.tables.items()}
    results = altered(planar, tmp_path, {"name": f"{name}\x01", "study": study}, **tables)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        texts = {
            text.strip() for text in ElementTree.parse(save(results, tmp_path / "a.svg")).getroot().itertext()
        }
    assert {name, rf"{name} ($\unit$)"} <= texts


def test_figure_shows_in_a_notebook_and_leaves_matplotlib_alone(planar):
    before = dict(dict.items(matplotlib.rcParams))
    figure = draw(planar)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
    assert dict(dict.items(matplotlib.rcParams)) == before
