"""Files as people really write them, and the mistakes that they make."""

import math
import re
from functools import reduce

import pytest

from bifurc_lc.cellfile.cell import load_cell
from bifurc_lc.errors import InputError

CLEAN = """\
# A twisted cell, 5 µm thick
[parameters]
pretilt = "2 deg"

[material]
name = "5CB"
K1 = "6.5 pN"
eps_a = -4.5
chi_a = 1.4e-6
t0 = "0.2 /um"

[geometry]
thickness = "5 um"

[field]
V = "1.1 V"
B = "0.5 T"
polariser = "45 deg"

[boundary.bottom]
tilt = "-$pretilt"

[boundary.top]
azimuth = "270 deg"
anchoring = "1e-4 J/m^2"
"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="cell.toml", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return write


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def assert_is_the_clean_cell(cell):
    values = cell.values()
    material, field, bottom, top = values.material, values.field, *values.walls.values()
    found = [
        material.K1,
        material.K2,
        material.eps_a,
        material.t0,
        values.geometry.thickness,
        field.V,
        *field.B,
    ]
    assert found == pytest.approx([6.5e-12, 3.9e-12, -4.5, 2e5, 5e-6, 1.1, 0, 0.5, 0], rel=1e-12, abs=0)
    assert [*bottom.angles, *top.angles, field.analyser] == pytest.approx(
        [*map(math.radians, (-2, 0, 0, 270, 135))]
    )
    assert top.anchoring == pytest.approx((1e-4, 1e-4))
    assert cell.warnings == ()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(save, encoding, newline):
    text = CLEAN.replace("5 um", "5 µm").replace(" deg", "°").replace("\n", newline)
    assert_is_the_clean_cell(load_cell(save(text, encoding=encoding)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(
            ("5 um", size)
            for size in ("5 \u00b5m", "5 \u03bcm", "5um", "5\u03bcm", " 5\u00a0um ", "5 microns", "5e4 Å")
        ),
        *(
            ("270 deg", angle)
            for angle in ("270°", "270 °", "270º", "270 Degrees", "3*pi/2 rad", "1.5*π rad")
        ),
        *(("6.5 pN", force) for force in ("6.5e-7 dyn", "6.5×10⁻¹² N", "6.5e−12 N", "6.5 piconewton")),
        *(("1e-4 J/m^2", w) for w in ("0.1 erg/cm^2", "0.1 mJ/m²", "1e-4 J m⁻²", "1e-4 N/m", "100 µJ/m**2")),
        *(("0.5 T", flux) for flux in ("5000 G", "5000 gauss", "5 kG", "500 mT", "0.5 Tesla")),
        *(("1.1 V", volts) for volts in ("1.1 Vrms", "1.1 V RMS", "1100 mV", "1.1 volts", "1.1v")),
        *(("0.2 /um", t0) for t0 in ("0.2 1/µm", "0.2 µm⁻¹", "0.2 rad/um", "1 / 5 um")),
        ('"-$pretilt"', '"−$pretilt"'),
        ("-4.5", "−4.5"),
        ("-4.5", '"-4.5"'),
        ("eps_a = -4.5", "eps_par = 2.5"),
        ('"5CB"', '"5cb"'),
        ('"5CB"', "“5CB”"),
        ("K1", "k1"),
        ("[boundary.top]", "[Boundary.TOP]"),
        ("pretilt =", "Pretilt ="),
        ("polariser", "Polarizer"),
        ('"1e-4 J/m^2"', '{ polar = "1e-4 J/m^2", Azimuthal = "1e-4 J/m^2" }'),
    ],
)
def test_other_spellings(save, old, new):
    assert_is_the_clean_cell(load_cell(save(edited(old, new))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"5 um"', "5", 'geometry.thickness: 5 is a length, so it needs a unit.*thickness = "5 um"'),
        ('"270 deg"', "270", "boundary.top.azimuth: .*deg or rad"),
        ("6.5 pN", "6,5 pN", "material.K1: .*not a comma"),
        ("-4.5", "-4,5", "line 8.*not a comma"),
        ('"6.5 pN"', "6.5 pN", "line 7.*in quotes"),
        ("6.5 pN", "6.5 um", "material.K1: .*is a length, but a force is needed"),
        ("6.5 pN", "6.5 pn", "'pn' is not a known unit"),
        ("6.5 pN", "-6.5 pN", "material.K1: it must be positive"),
        ("-4.5", "nan", "material.eps_a: .*finite"),
        ("-4.5", "true", "material.eps_a: .*not true or false"),
        ("-4.5", "-7", "material.eps_a: .*must be positive"),
        ("1.1 V", "3 Vpp", "field.V: .*RMS"),
        ("1.1 V", "3 V peak-to-peak", "field.V: .*RMS"),
        ("thickness", "thicknes", "geometry.thicknes: .*did you mean thickness"),
        ("V =", "voltage =", "did you mean V"),
        ("[field]", "[feild]", "did you mean field"),
        ("[field]", "", r"geometry.V: this key belongs under \[field\]"),
        ("5CB", "5BC", "did you mean 5CB"),
        ("eps_a", "eps_par = 3\neps_a", "material.eps_a: it contradicts material.eps_par"),
        ("t0", 'pitch = "1 um"\nt0', "material.pitch: it contradicts material.t0"),
        ('t0 = "0.2 /um"', "pitch = 0", "material.pitch: it cannot be zero"),
        ("K1", 'k1 = "1 pN"\nK1', "given twice"),
        ("K1", "eps0 = 1\nK1", "material.eps0: only a cell with"),
        ("chi_a = 1.4e-6", "", "material.chi_a: it is missing, and field.B needs it"),
        ("azimuth", "director = [1, 0, 0]\nazimuth", "contradicts"),
        ('azimuth = "270 deg"', "director = [0, 0, 0]", "boundary.top.director: it is zero"),
        ('azimuth = "270 deg"', 'director = ["x", 0, 0]', "boundary.top: the director is zero"),
        ('azimuth = "270 deg"', "director = [1, 0]", "three components"),
        ('azimuth = "270 deg"', "", "needs an easy axis"),
        ('"1e-4 J/m^2"', '{ polar = "1e-4 J/m^2" }', "both polar and azimuthal"),
        ("1e-4 J", "-1e-4 J", "cannot be negative"),
        ("boundary.top", "boundary.left", "the layer has no such boundary"),
        ("thickness", 'width = "1 um"\nthickness', "geometry.width: .*takes only thickness"),
        ("-$pretilt", "-$pretlit", "did you mean pretilt"),
        ("-$pretilt", "-pretilt", r"write \$pretilt"),
        ("2 deg", "2 * $pretilt", "cycle"),
        ("5 um", "5 um + x", "may depend on x and y"),
        ("[parameters]", 'units = "scaled"\n[parameters]', "only units are deg and rad"),
        ("[field]", "[solver]\nmesh = 1\n[field]", "solver.mesh: .*greater than or equal to 2"),
        ("[field]", '[sweep]\nparam = "V"\nto = "3 T"\n[field]', "sweep.to: .*a voltage is needed"),
        ("-4.5", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("K1", "a." * 5000 + "K1", "nested too deeply"),
        ("# A", "#" * 300_000, "too large"),
    ],
    ids=lambda text: text[:25],
)
def test_mistakes_name_the_file_the_key_and_the_cause(save, old, new, message):
    with pytest.raises(InputError, match=rf"cell\.toml.*{message}"):
        load_cell(save(edited(old, new)))


def test_all_mistakes_are_reported_at_once_and_each_only_once(save):
    text = (
        edited('"2 deg"', '"2,5 deg"').replace('"5 um"', "5").replace("K1", "K11").replace("1e-4 J", "-1 J")
    )
    with pytest.raises(InputError, match="4 mistakes") as raised:
        load_cell(save(text))
    named = set(re.findall(r"toml: (\S+):", str(raised.value)))
    assert named == {"parameters.pretilt", "geometry.thickness", "material.K11", "boundary.top.anchoring"}


def test_an_empty_file_lists_what_a_cell_needs(save):
    with pytest.raises(InputError, match=r"(?s)material\.K1.*geometry\.thickness.*no wall anchors"):
        load_cell(save(""))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("6.5 pN", "6.5 N", "material.K1: 6.5 N is unlikely"),
        ("5 um", "5 m", "geometry.thickness: 5 m is unlikely"),
        ("-$pretilt", "2 deg", "parameters.pretilt: no key uses it"),
        ('tilt = "-$pretilt"', "", "boundary.bottom: it has no director"),
    ],
)
def test_unlikely_values_get_a_warning(save, old, new, warning):
    assert any(warning in line for line in load_cell(save(edited(old, new))).warnings)


def test_a_file_replaces_what_it_inherits_in_either_form(save):
    save(CLEAN, "base/clean.toml")
    text = """extends = "base/clean.toml"
        material = {pitch = "1 um", eps_par = 9}
        boundary.top.director = [0, 2, 0]"""
    values = load_cell(save(text)).values()
    assert (values.material.t0, values.material.eps_a) == pytest.approx((2e6 * math.pi, 2))
    assert values.walls["top"].angles == pytest.approx((math.pi / 2, 0))
    assert values.walls["top"].anchoring == pytest.approx((1e-4, 1e-4))


def test_a_new_shape_drops_what_only_the_old_one_had(save):
    cell = load_cell(save('extends = "square-well"\ngeometry.shape = "layer"'))
    assert cell.document["geometry"] == {"shape": "layer", "thickness": 1}
    assert list(cell.values().walls) == ["bottom", "top"]
    assert cell.sweep.param is None


def test_a_new_swept_parameter_drops_the_inherited_range(save):
    sweep = load_cell(save('extends = "planar-5cb"\nsweep = {param = "K1", values = ["5 pN"]}')).sweep
    assert (sweep.start, sweep.stop, sweep.points, sweep.values) == (None, None, None, ("5 pN",))


def test_a_cycle_of_extends_is_refused(save):
    save('extends = "cell.toml"', "other.toml")
    with pytest.raises(InputError, match=r"cycle: .*cell.toml -> .*other.toml -> .*cell.toml"):
        load_cell(save('extends = "other.toml"'))


def test_a_long_chain_of_extends_is_refused(save):
    paths = [save(f'extends = "{n + 1}.toml"', f"{n}.toml") for n in range(20)]
    with pytest.raises(InputError, match="more than 16 files"):
        load_cell(paths[0])


@pytest.mark.parametrize(
    ("line", "name", "start", "si"),
    [
        ('V = "1.1 V"', "V", "500 mV", 0.5),
        ('thickness = "5 um"', "thickness", "2 um", 2e-6),
        ('pretilt = "2 deg"', "pretilt", "1 rad", 1),
    ],
)
def test_a_swept_key_may_appear_only_in_the_sweep(save, line, name, start, si):
    cell = load_cell(save(edited(line, "") + f'[sweep]\nparam = "{name}"\nfrom = "{start}"'))
    parameter = cell.parameter(name)
    assert parameter.parse(start.split()[0]) == pytest.approx(si)
    written = reduce(dict.get, parameter.key.split("."), cell.including(parameter, 2 * si).document)
    assert parameter.parse(written) == pytest.approx(2 * si)


def test_a_stored_guess_is_relative_to_the_file_that_names_it(save):
    base = save(CLEAN + '[solver]\nguesses = [{run = "old", state = 3}]', "base/clean.toml")
    (guess,) = load_cell(save('extends = "base/clean.toml"')).guesses({})
    assert (guess.run, guess.state) == (base.parent / "old", 3)
