import errno
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bifurc_lc as lc
from bifurc_lc.cellfile.cell import Span
from bifurc_lc.continuation.status import LostState, Status
from bifurc_lc.runs import tasks
from bifurc_lc.runs.folder import files as run_folder
from bifurc_lc.runs.folder.states import read_state, write_state
from bifurc_lc.runs.workers import memory

STORED, STORED_2, STORED_3 = (Path(__file__).parent / f"format-{number}" for number in (1, 2, 3))


def sweep(out, **options):
    changes = {"shape": "layer", "effort": 0, **options.pop("set", {})}
    return lc.sweep("freedericksz", values=[0.7, 0.9], set=changes, out=out, jobs=1, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    sweep(folder)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def test_tables_read_back_exactly(tmp_path):
    run, stored = sweep(tmp_path), lc.open_run(tmp_path)
    for table in ("branches", "events", "levels"):
        pd.testing.assert_frame_equal(getattr(run, table), getattr(stored, table), check_exact=True)


def test_another_study_is_refused_with_what_differs(folder):
    with pytest.raises(lc.InputError, match=r"material.K3 is 1.32258 there and 2(\.0)? here"):
        sweep(folder, set={"K3": 2})
    assert lc.open_run(folder).finished


def test_overwrite_removes_only_what_a_run_wrote(folder):
    mine = [folder / "notes.txt", folder / "states" / "mine.npz", folder / "mesh.msh"]
    for path in mine:
        path.write_text("mine")
    assert len(sweep(folder, set={"K1": 3}, overwrite=True).branches) == 2
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert len(run_folder.stored_files(folder, "states")) == 2


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_folder_of_other_files_is_left_alone(tmp_path, overwrite):
    (tmp_path / "branches.csv").write_text("mine")
    with pytest.raises(lc.InputError, match=r"not a run \(branches.csv\)"):
        sweep(tmp_path, overwrite=overwrite)
    assert [path.name for path in tmp_path.iterdir()] == ["branches.csv"]


def test_two_runs_cannot_write_one_folder(folder):
    study = run_folder.read_manifest(folder)["study"]
    with run_folder.claim(folder, study, overwrite=False), pytest.raises(lc.InputError, match="Another run"):
        sweep(folder)


def test_a_newer_format_is_refused_by_name(folder):
    manifest = json.loads((folder / "run.json").read_bytes())
    (folder / "run.json").write_text(json.dumps({**manifest, "format_version": 7}))
    for action in (lc.open_run, lambda out: sweep(out, overwrite=True)):
        with pytest.raises(lc.InputError, match="run format 7"):
            action(folder)


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: data[:3000] + b"\1\2\3" + data[3003:]]
)
def test_a_damaged_state_is_named_and_computed_again(folder, damage):
    path, untouched = (run_folder.state_path(folder, state) for state in (2, 0))
    whole, written = path.read_bytes(), untouched.stat().st_mtime_ns
    path.write_bytes(damage(whole))
    with pytest.raises(lc.InputError, match=r"000002.npz is missing or damaged"):
        lc.open_run(folder).state(2)
    run = sweep(folder)
    assert "000002.npz" in repr(run)
    assert run.state(2).director(0, 0.5)[1] > 0.4
    assert untouched.stat().st_mtime_ns == written


def test_a_cut_table_does_not_pass_for_a_whole_one(folder):
    lines = (folder / "branches.csv").read_bytes().splitlines(keepends=True)
    (folder / "branches.csv").write_bytes(b"".join(lines[:-1]))
    with pytest.raises(lc.InputError, match=r"branches.csv is missing or damaged"):
        lc.open_run(folder)


def test_a_full_disk_stops_the_run_with_its_work_kept(original, tmp_path, monkeypatch):
    save = np.savez

    def save_until_full(file, **arrays):
        if "000000" in file.name:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", save_until_full)
        with pytest.raises(lc.RunError, match="disk or its quota is full"):
            sweep(tmp_path)
    with pytest.warns(UserWarning, match="unfinished"):
        partial = lc.open_run(tmp_path)
    assert (partial.finished, len(partial.branches), len(partial.events)) == (False, 2, 1)
    assert "UNFINISHED" in repr(partial)
    assert not (tmp_path / "branches.csv").exists()
    pd.testing.assert_frame_equal(sweep(tmp_path).branches, lc.open_run(original).branches)


def test_a_point_that_fails_is_reported_and_tried_again_on_resume(tmp_path, monkeypatch):
    solve = tasks.solve_output_point

    def fail_at_one_value(family, options, output, predictor):
        if output.value == 0.7:
            raise LostState(Status.DIVERGED, 64)
        return solve(family, options, output, predictor)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "solve_output_point", fail_at_one_value)
        with pytest.warns(UserWarning, match="did not converge"):
            run = sweep(tmp_path)
    assert run.failures == ["at V = 0.7, branch 0: no state: Newton's method did not converge on mesh 64"]
    assert list(run.branches.V) == [0.9] * 3
    assert sweep(tmp_path).failures == []


def test_replacing_the_run_that_a_guess_comes_from_replaces_the_results(tmp_path):
    layer = {"shape": "layer", "effort": 0, "V": 0}

    def highest_energy(turns):
        wound = [[f"cos({turns}*2*pi*y)", 0, f"sin({turns}*2*pi*y)"]]
        first = {"out": tmp_path / "source", "overwrite": True}
        source = lc.solve("freedericksz", set={**layer, "guesses": wound}, jobs=1, **first)
        guessed = {**layer, "guesses": [{"run": str(tmp_path / "source")}]}
        run = lc.sweep("freedericksz", "V", [0, 0.1], set=guessed, out=tmp_path / "run", jobs=1)
        return source.branches.energy.max(), run.branches.energy.max()

    for turns in (1, 2):  # which give as many states, so only their content tells the sources apart
        assert highest_energy(turns) == pytest.approx((2 * 0.62903 * (turns * np.pi) ** 2,) * 2, rel=1e-4)


def test_a_state_file_has_only_its_fields_with_the_oldest_numpy(tmp_path, monkeypatch):
    def savez_2_0(file, **arrays):
        """Before numpy 2.2, allow_pickle is taken for one more array."""
        with zipfile.ZipFile(file, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array)

    monkeypatch.setattr(np, "savez", savez_2_0)
    data = read_state(run_folder.state_path(STORED / "sweep", 0))
    write_state(tmp_path / "state.npz", data)
    assert read_state(tmp_path / "state.npz").arrays.keys() == data.arrays.keys()


def test_workers_are_lowered_to_fit_the_memory(monkeypatch):
    plan = Span(lc.load_cell("freedericksz", {"mesh": 256})).mesh_plan()
    monkeypatch.setattr(memory, "available_bytes", lambda: 5e9)
    assert memory.workers_that_fit(plan, 8) == 2


def test_a_run_on_an_imported_mesh_stands_alone(meshes, cell_file, tmp_path):
    mesh = Path(shutil.copy(meshes / "square-quads.msh", tmp_path))
    cell = cell_file(f'extends = "disclination"\ngeometry = {{ shape = "mesh", file = "{mesh.name}" }}')
    expected = lc.solve(cell, set={"effort": 0}, out=tmp_path / "run", jobs=1).state(0).director(0.3, 0.4)
    mesh.unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "run.json").read_text(encoding="utf-8")
    np.testing.assert_array_equal(lc.open_run(moved).state(0).director(0.3, 0.4), expected)


def test_a_sweep_stored_in_format_1_opens_whole():
    run = lc.open_run(STORED / "sweep")
    assert list(run.branches.morse_index) == [0, 1, 0, 0]
    assert list(run.events.V) == pytest.approx([0.7752155], rel=1e-5)
    for row in run.branches.itertuples():
        assert run.state(row.state).director(0, 2.5e-6)[1] == pytest.approx(np.sin(row.theta_mid), abs=1e-9)
        assert run.state(row.state).potential(0, 2.5e-6) == pytest.approx(row.V / 2)
    assert "pitchfork" in repr(run)
    assert len(run.plot().axes) == 3


def test_the_call_that_made_a_folder_of_format_1_gives_it_back(tmp_path):
    folder = shutil.copytree(STORED / "rectangle", tmp_path / "run")
    run = lc.solve("tilt-twist", set={"width": 1.5, "effort": 0}, mesh=4, out=folder, jobs=1)
    pd.testing.assert_frame_equal(run.branches, lc.open_run(STORED / "rectangle").branches)


@pytest.mark.parametrize(
    "folder",
    [
        *(STORED / name for name in ("rectangle", "ellipse", "mesh")),
        *(STORED_2 / name for name in ("map", "strips", "relief", "film-mesh", "periodic-mesh")),
        *(STORED_3 / f"refined-{shape}" for shape in ("layer", "rectangle", "ellipse")),
        STORED_3 / "switch",
    ],
    ids=lambda folder: f"{folder.parent.name} {folder.name}",
)
def test_a_stored_state_sits_on_the_nodes_that_it_was_stored_with(folder):
    state = lc.open_run(folder).state(0)
    with np.load(run_folder.state_path(folder, 0)) as stored:
        points, director, potential = stored["points"], stored["director"], stored.get("potential")
    expected = director / np.linalg.norm(director, axis=1, keepdims=True)
    np.testing.assert_allclose(state.director(*points.T), expected, atol=1e-8)
    if potential is not None:
        np.testing.assert_allclose(state.potential(*points.T), potential[: len(points)], atol=1e-7)


def test_a_map_stored_in_format_2_opens_whole():
    run = lc.open_run(STORED_2 / "map")
    assert list(run.loci.V.iloc[[0, -1]]) == pytest.approx(list(run.events.V[run.events.kind == "pitchfork"]))
    assert run.branches.barrier.count() == 2 * len(run.connections) > 0
    assert set(run.ramp.direction) == {"up", "down"}


def test_a_fit_stored_in_format_2_opens_whole():
    fit = lc.open_fit(STORED_2 / "fit")
    assert list(fit.parameters.value) == pytest.approx([6.2e-12], rel=0.02, abs=0)
    assert len(fit.residuals) == 12


def test_a_q_tensor_solve_stored_in_format_3_opens_whole():
    run = lc.open_run(STORED_3 / "q-tensor")
    pair = run.defects.query("state == 0")
    assert list(pair.strength) == [0.5, 0.5]
    # A core's two largest eigenvalues are equal, so these lie where the stored mesh had them.
    _, middle, largest = np.linalg.eigvalsh(run.state(0).q(pair.x.to_numpy(), pair.y.to_numpy())).T
    assert middle == pytest.approx(largest, abs=2e-3)
    assert "two +½ defects on a diameter" in repr(run)


def test_a_switch_stored_in_format_3_opens_whole():
    run = lc.open_run(STORED_3 / "switch")
    for row in run.trace.dropna(subset="state").itertuples():
        assert run.state(int(row.state)).director(0, 2.5e-6)[1] == pytest.approx(np.sin(row.theta_mid))
    rise = run.times.set_index("quantity").loc["theta_m"]
    first, last = run.trace.theta_m.iloc[[0, -1]]
    assert np.interp(rise.t90, run.trace.time, run.trace.theta_m) == pytest.approx(
        0.1 * first + 0.9 * last, rel=2e-3
    )
    assert run.plot().axes
