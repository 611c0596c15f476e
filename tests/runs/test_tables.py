"""Users' text in the CSV files, and which rows are ground states."""

import csv

import pandas as pd

from bifurc_lc.runs.folder.tables import _ground_states, read_table, write_tables

TEXTS = ["=1+1", "-5C.csv", "+a", "@b", " =c", "\td", "'=e", "'f", "NA", "007", 'two\n"lines"']


def test_no_cell_is_a_formula_and_each_comes_back_as_it_was(tmp_path):
    table = pd.DataFrame({"=name": TEXTS, "value": -0.1 - 0.2, "group": "-007"})
    write_tables(tmp_path, {"own": table})
    with (tmp_path / "own.csv").open(newline="") as file:
        texts = [text for name, _, group in csv.reader(file) for text in (name, group)]
    assert not [text for text in texts if text.lstrip(" ")[0] in "=+-@\t"]
    pd.testing.assert_frame_equal(read_table(tmp_path / "own.csv", [0, -1]), table, check_exact=True)


def test_energies_tie_within_the_difference_of_their_mesh_errors():
    """Mirror images on a lopsided mesh differ as their errors do. On one mesh, equal errors cancel."""
    rows = pd.DataFrame(
        {
            "value": [0, 0, 1, 1, 1],
            "energy": [1.0, 1.00002, 1.0, 1.00002, 2.0],
            "mesh_error": [1e-4, 1.2e-4, 1e-4, 1e-4, 1e-3],
        }
    ).assign(over=None, stable=True, defect=False)
    assert list(_ground_states(rows.astype({"over": float}), 1.0)) == [True, True, True, False, False]
