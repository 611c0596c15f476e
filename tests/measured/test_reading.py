"""Measured files as laboratories save them. Every curve here is made up."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bifurc_lc as lc
from bifurc_lc.api.fits import how_it_was_read, request_fit
from bifurc_lc.measured.sheet import MOST_BYTES, MOST_ROWS
from bifurc_lc.report.text.fit_wording import in_words

VOLTS, PICOFARADS = [0.25, 0.5, 1.0, 1.5, 2.0, 3.5], [744.5, 745.25, 790.3, 1066.3, 1276.2, 1540.0]


def table(heading="U (V),C (pF)", row="{v},{c}", v=1, c=1):
    rows = [row.format(i=i, v=x * v, c=y * c) for i, (x, y) in enumerate(zip(VOLTS, PICOFARADS, strict=True))]
    return "\n".join([heading, *rows]) + "\n"


def request(data, mapping=None, free="K1", cell="planar-5cb", **changes):
    return request_fit(cell, {"area": "1 cm^2", **changes}, None, data, free, mapping)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="lab.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_the_curve(curve):
    assert (curve.parameter.key, curve.quantity) == ("field.V", "capacitance")
    assert curve.x == pytest.approx(VOLTS, rel=1e-12)
    assert curve.y * 1e12 == pytest.approx(PICOFARADS, rel=1e-12)


FORMS = {
    "commas": table(),
    "tabs": table("U_RMS [V]\tC [nF]", "{v}\t{c}", c=1e-3),
    "spaces": table("  U (V)   C (pF)", "  {v}   {c}"),
    "decimal commas": table("Voltage/mV;Capacitance/pF", "{v};{c}", v=1000).replace(".", ","),
    "quoted decimal commas": table(row='"{v}","{c}"').replace(".", ","),
    "thousands": table("U (V);C (pF)", "{v};{c:,}"),
    "UTF-8 with a mark": table().encode("utf-8-sig"),
    "UTF-16": table("U (V)\tC (pF)", "{v}\t{c}").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": ("Zelle 5 µm, 34 °C\n" + table("U (V);Kapazität (µF)", "{v};{c}", c=1e-6)).encode(
        "cp1252"
    ),
    "index and stray columns": table(",volt,note,C (pF),", "{i},{v},ok,{c},"),
    "a row of units": table("Voltage,Capacitance\nV,pF"),
    "units beside the numbers": table("Voltage,Capacitance", "{v} V,{c} pF"),
    "plainly farads": table("Bias,Cp", c=1e-12),
    "headings as a comment": table("# U (V) C (pF)", "{v} {c}"),
    "an error column": table("U (V),C (pF),C error (pF)", "{v},{c},0.5"),
    "an overload and a mean": table() + "4,9.9e37\nmean,1000\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_curve(saved, form):
    (curve,) = request(saved(FORMS[form])).curves
    assert_is_the_curve(curve)


def test_what_was_taken_and_skipped_is_said(saved):
    text = (
        "Cell 7\n# at 34 C\n\n"
        + table("n,U (mV),C (pF)\n---,---,---", "{i},{v},{c}", v=1000)
        + "6,4000,n/a\n"
    )
    read = request(saved(text))
    assert_is_the_curve(read.curves[0])
    assert read.curves[0].lines.tolist() == [6, 7, 8, 9, 10, 11]
    assert how_it_was_read(read).splitlines()[1:] == [
        '  column 2 "U (mV)" as V in mV',
        '  column 3 "C (pF)" as capacitance in pF',
        '  not used: column 1 "n"',
        "  skipped, as holding no reading: lines 1, 2, 5, 12",
    ]


def test_a_workbook_and_a_data_frame_are_read(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "lab.xlsx"
    for sheet in (book.active, book.create_sheet("second")):
        for row in (["A title"], [], ["U (V)", "C [pF]"], *zip(VOLTS, PICOFARADS, strict=True)):
            sheet.append(row)
    book.save(path)
    with pytest.raises(lc.InputError, match=r"several sheets.*lab\.xlsx:second"):
        request(path)
    frame = pd.DataFrame({"C [pF]": PICOFARADS}, pd.Index(VOLTS, name="U (V)"))
    from_book, from_frame = request([f"{path}:second", frame]).curves
    assert_is_the_curve(from_book)
    assert_is_the_curve(from_frame)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(""), "no heading says"),
        (table("volt,cap"), "has no unit"),
        (table(",Frequency,Capacitance", "{i},{v},{c}", c=1e-12), "what was varied"),
        (table("U (V),C1 (pF),C2 (pF)", "{v},{c},{c}"), "several columns could be"),
    ],
)
def test_a_doubt_is_not_guessed_and_the_advice_works(saved, text, cause):
    with pytest.raises(lc.InputError, match=cause) as error:
        request(saved(text))
    flags = str(error.value).partition("For example: ")[2].splitlines()[0].split()[1::2]
    assert_is_the_curve(request(saved(text), dict(flag.split("=") for flag in flags)).curves[0])


def test_a_row_that_repeats_the_wavelengths_is_no_reading(saved):
    text = table("Voltage(mv),490-A,490-B\n-,-,-\n0,490,490", "{v},{c},{c}", v=1000)
    (curve,) = request(saved(text), {"490-B": "retardation:nm"}).curves
    assert curve.x.tolist() == VOLTS
    assert curve.y * 1e9 == pytest.approx(PICOFARADS)


@pytest.mark.parametrize(
    ("volts", "falling"),
    [([1, 2, 3, 3, 2, 1], [0, 0, 0, 0, 1, 1]), ([3, 1, 2, 1, 4, 2], [0] * 6), ([1, 2, 3, 1, 2, 3], [0] * 6)],
)
def test_only_a_steady_fall_is_a_run_down(volts, falling):
    (curve,) = request(pd.DataFrame({"U (V)": volts, "C (pF)": PICOFARADS})).curves
    assert curve.is_falling.tolist() == falling


def test_a_second_parameter_splits_the_rows():
    frame = pd.DataFrame({"U (V)": VOLTS * 2, "wavelength (nm)": [490] * 6 + [630] * 6, "T (%)": range(12)})
    first, second = request(frame).curves
    assert (first.fixed, second.fixed) == ({"field.wavelength": 490e-9}, {"field.wavelength": 630e-9})
    assert second.y == pytest.approx(np.arange(6, 12) / 100)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("U (V),C (pF)\n", "no rows with two numbers"),
        (bytes(range(256)) * 4, "neither text nor an XLSX"),
        (b"PK\x03\x04 broken", "is damaged"),
        ("U (V);C (pF)\n1;1,234\n2;1,345\n3;1,456\n4;1,567\n", "decimal comma or a comma between thousands"),
        ("U (V),C (pF)\n1,700\n2,900\n", "too few"),
        (table(v=1000), "times its threshold"),
        (table() + table("f (Hz),R (ohm)"), "second table"),
        (b"1" * (MOST_BYTES + 1), "limit is 5 MB"),
        ("U (V),C (pF)\n" + "1,2\n" * (MOST_ROWS + 1), "limit is 10,000 rows"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(lc.InputError, match=cause):
        request(saved(content))


@pytest.mark.parametrize(
    ("free", "cause"),
    [("K9", "--free K9"), ("V", "is a column of the data"), ("eps_a,eps_par", "say the same thing")],
)
def test_what_cannot_be_freed_is_refused(saved, free, cause):
    with pytest.raises(lc.InputError, match=cause):
        request(saved(table()), free=free)


def test_a_transmission_needs_a_direction_of_tilt():
    frame, light = pd.DataFrame({"U (V)": VOLTS, "T (%)": range(6)}), {"polariser": "45 deg"}
    with pytest.raises(lc.InputError, match="direction in which it tilts"):
        request_fit("vertically-aligned", light, None, frame, "K3", None)
    assert request_fit("vertically-aligned", light, None, frame, "bottom.tilt", None).unknowns[0].start < 1.57


def test_a_heading_that_begins_like_a_formula_is_no_setting(saved):
    (curve,) = request(saved(table("U (V),=1+1 (pF),=SUM(A1:A3)", "{v},{c},3"))).curves
    assert_is_the_curve(curve)


def test_columns_may_be_named_in_comments(saved):
    headings = (
        "# Source file: run4.txt\n# Col 1: Voltage in V\n# Col 2: Capacitance in pF\n# Col 3: Error in pF"
    )
    assert_is_the_curve(request(saved(table(headings, "{v} {c} 1"))).curves[0])


def test_a_bridges_susceptance_is_no_magnetic_field(saved):
    (curve,) = request(saved(table("volt,Cp,D,B", "{v},{c},0.012,{c}", c=1e-12))).curves
    assert_is_the_curve(curve)


@pytest.mark.parametrize(
    ("text", "mapping", "flags"),
    [
        ("U (V),490-A\n0,900\n1,800\n2,300\n3,100\n", None, "--map U=V:V --map 2=retardation:nm"),
        ("V4,V\n1,4.6\n2.5,4.7\n3,4.5\n4,4.6\n5,2\n", None, "--map V4=V:V --map V=retardation:rad"),
        (
            "x,volt,y\n" + "".join(f"{t / 2},{t % 4},{t % 4 + 900}\n" for t in range(12)),
            None,
            "--map volt=V:volt .*",
        ),
        (table("", "{v},{c},{c}"), {1: "V:V", 7: "capacitance"}, "--map 1=V:V --map 2=capacitance:pF"),
    ],
)
def test_the_advice_suits_the_shape_of_the_curve(saved, text, mapping, flags):
    with pytest.raises(lc.InputError, match=f"For example: {flags}\n"):
        request(saved(text), mapping)


@pytest.mark.parametrize(("unit", "wave"), [("waves", 1), ("rad", 2 * np.pi), ("deg", 360)])
@pytest.mark.parametrize(
    ("heading", "row", "mapping"),
    [
        ("Wavelength (nm),U (V),Retardance ({})", "1064,{v},{c}", None),
        ("Wavelength (nm),Drive,Retardance ({})", "1064,{v},{c}", {"Drive": "V:V"}),
        ("Wavelength: 1064 nm\nU (V),Retardance ({})", "{v},{c}", None),
        ("U (V),Retardance at 1064 nm ({})", "{v},{c}", None),
    ],
)
def test_a_phase_becomes_a_length_with_the_files_wavelength(saved, heading, row, mapping, unit, wave):
    read = request(saved(table(heading.format(unit), row, c=wave / 1064)), mapping, cell="pretilted")
    assert read.curves[0].y * 1e9 == pytest.approx(PICOFARADS)
    assert "589" not in " ".join(map(in_words, read.notes))


def test_a_column_that_names_a_number_and_is_not_used_is_named(saved):
    read = request(saved(table("U (V),C (pF),thickness (um)", "{v},{c},7")), {"U": "V:V"}, "thickness")
    assert "names thickness, but is not used: that number is freed" in in_words(read.notes[0])


@pytest.mark.parametrize("heading", ["Wavelength: 1064 nm\nU (V),Retardance", "U (V),1064-A"])
def test_a_wavelength_that_the_cell_overrules_is_named(saved, heading):
    read = request(saved(table(heading)), {2: "retardation:waves"}, wavelength="633 nm")
    assert read.curves[0].y == pytest.approx(np.multiply(PICOFARADS, 633e-9))
    assert "is not used: the cell's own value is. To use it, add --map" in in_words(read.notes[0])


def test_a_table_beside_another_keeps_its_own_voltages(saved):
    text = table("Voltage(mv),500-A,Voltage(mv),650-A", "{i}00,{c},{v},{c}", v=1000)
    read = request(saved(text), {1: "V:mV", "650-A": "retardation:nm"}, cell="pretilted")
    assert (read.curves[0].x.tolist(), read.curves[0].fixed) == (VOLTS, {"field.wavelength": 650e-9})
    assert "column 3" in in_words(read.notes[0])


@pytest.fixture
def workbook(tmp_path):
    def save(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "lab.xlsx")
        return tmp_path / "lab.xlsx"

    return save


ROWS = list(zip(VOLTS, PICOFARADS, strict=True))


@pytest.mark.parametrize("heading", ["T (%)", "Transmission"])
def test_a_percentage_is_read_as_it_is_shown(workbook, heading):
    def as_percent(sheet):
        for cell in sheet["B"]:
            cell.number_format = "0.0%"

    (curve,) = request(workbook([["U (V)", heading], *((v, 0.95) for v in VOLTS)], as_percent)).curves
    assert curve.y == pytest.approx(0.95)


def test_fractions_under_a_heading_in_per_cent_are_doubted(saved):
    path = saved(table("U (V),T (%)", "{v},0.9{i}"))
    assert "If it holds fractions, give --map T=transmission:1" in in_words(request(path).notes[0])
    assert request(path, {"T": "transmission:1"}).curves[0].y[0] == 0.9


def test_a_first_row_with_no_reading_still_gives_its_setting(saved):
    rows = "".join(f"{nm},n/a,50%\n" + "".join(f",{v},50%\n" for v in VOLTS) for nm in (450, 633))
    curves = request(saved("wavelength (nm),U (V),Transmission\n" + rows)).curves
    assert [(len(c.x), *c.fixed.values()) for c in curves] == [(6, 450e-9), (6, 633e-9)]


@pytest.mark.parametrize("setting", ["f: {} Hz", "f:,{},Hz", "f (Hz):,{},checked", "# f = {}"])
def test_blocks_are_grouped_by_the_setting_above_them(saved, setting):
    blocks = [(50, "volt,Cp"), (1000, "VOLT,CP")]
    path = saved("".join(table(f"{setting.format(f)}\n{heading}", c=1e-12) for f, heading in blocks))
    groups = request_fit("planar-5cb", {"area": "1 cm^2"}, None, path, "K1", None, "f").groups
    assert list(groups) == [50, 1000]
    assert_is_the_curve(groups[1000].curves[0])


def test_a_merged_cell_counts_in_each_of_its_rows(workbook):
    rows = [["wavelength (nm)", "U (V)", "T (%)"], *((nm, v, 50) for nm in (450, 633) for v in VOLTS)]
    curves = request(workbook(rows, lambda sheet: [*map(sheet.merge_cells, ("A2:A7", "A8:A13"))])).curves
    assert [(len(c.x), *c.fixed.values()) for c in curves] == [(6, 450e-9), (6, 633e-9)]


def test_headings_in_two_rows_are_joined(workbook):
    rows = [["Voltage (V)", "Capacitance (pF)"], [None, "up", "down"], *((v, c, c) for v, c in ROWS)]
    up, down = request(workbook(rows, lambda sheet: [*map(sheet.merge_cells, ("A1:A2", "B1:C1"))])).curves
    assert_is_the_curve(up)
    assert_is_the_curve(down)
    assert (up.is_falling.any(), down.is_falling.all()) == (False, True)


def test_a_hidden_row_is_skipped_and_named(workbook):
    def hide(sheet):
        sheet.row_dimensions[2].hidden = True

    read = request(workbook([["U (V)", "C (pF)"], [0.1, 9999], *ROWS], hide))
    assert_is_the_curve(read.curves[0])
    assert "hidden in the workbook: row 2" in how_it_was_read(read)


def test_formulas_without_values_are_named(workbook):
    with pytest.raises(lc.InputError, match=r'formulas in column C "C \(pF\)".* have no saved values'):
        request(workbook([["U (V)", "raw", "C (pF)"], *((v, c, "=B2-12") for v, c in ROWS)]))
