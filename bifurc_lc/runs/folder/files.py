"""The run folder: who may write it, what is in it, and writes that are whole or not there at all."""

import errno
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from filelock import Timeout

from bifurc_lc._version import __version__
from bifurc_lc.errors import InputError, RunError
from bifurc_lc.runs.folder import lock
from bifurc_lc.runs.folder.rows import TABLES
from bifurc_lc.runs.interruptions import uninterrupted
from bifurc_lc.runs.study import MESH_COPY

FORMAT = 3  # docs/results.md says what each format adds
MANIFEST = "run.json"
OUTLINE = "work/outline.npz"  # the events and curves of a sweep that is not finished yet
PACKAGES = ("numpy", "scipy", "scikit-fem", "pyamg", "joblib", "pandas", "matplotlib")
LARGEST_MANIFEST = 100 * 2**20
_OUTPUTS = (
    *(f"{table}.csv" for table in TABLES),
    "ramp.csv",
    "connections.csv",
    "loci.csv",
    "defects.csv",
    "diagram.png",
    "states.png",
    "trace.csv",
    "times.csv",
    "trace.png",
)
FIT_TABLES = ("fit", "correlations", "residuals", "model")
_FIT_OUTPUTS = (*(f"{table}.csv" for table in FIT_TABLES), "fitted.toml", "fit.png")
_STORED = {"states": re.compile(r"\d+\.npz"), "work": re.compile(r"([0-9a-f]{24}|outline)\.npz")}


def state_path(folder: Path, state: int) -> Path:
    return folder / "states" / f"{state:06d}.npz"


def cell_file_of_group(number: int) -> str:
    """The name of the fitted cell of a series' group, counted from 1."""
    return f"fitted-{number}.toml"


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    """Windows refuses to rename, replace or remove a file that another program has open."""
    try:
        yield
    except PermissionError:
        raise RunError(
            f"Could not replace {path}: it is open in another program, such as a spreadsheet, or is "
            "read-only. Close it, and run the same command again. Stored work is kept."
        ) from None


@contextmanager
def atomic(path: Path, durable: bool = False) -> Iterator[IO[bytes]]:
    """Write beside `path`, then rename. Files with checksums need not be `durable`: damage shows."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A zip file that is stopped half-way raises an error of its own.
        with uninterrupted(), temporary.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        with _changing(path):
            temporary.replace(path)
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if is_full else "Mend that"
        cause = "the disk or its quota is full" if is_full else error.strerror
        raise RunError(f"Could not write {path}: {cause}. {remedy} and run the same command again.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(
            f"{folder} is not a run: {cause}. Give the folder that sweep, solve, switch or fit wrote."
        )
    try:
        manifest = json.loads(path.read_bytes()) if path.stat().st_size < LARGEST_MANIFEST else None
    except (OSError, ValueError, RecursionError):
        manifest = None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{folder} has run format {version}, and bifurc-lc {__version__} reads up to format {FORMAT}. "
            "Upgrade bifurc-lc to open it."
        )
    needed = {"name", "finished", "study", "units", "versions"}
    if version not in range(1, FORMAT + 1) or not isinstance(manifest, dict) or not needed <= manifest.keys():
        raise InputError(
            f"{path} is damaged, or was not written by bifurc-lc. Restore it, or use another folder."
        )
    return manifest


def versions() -> dict[str, str]:
    return {"bifurc-lc": __version__, **{package: metadata.version(package) for package in PACKAGES}}


def holds_fit(folder: Path) -> bool:
    study = read_manifest(folder)["study"]
    return isinstance(study, dict) and study.get("command") == "fit"


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with atomic(folder / MANIFEST, durable=True) as file:
        file.write(json.dumps({"format_version": FORMAT, **manifest}, indent=1, ensure_ascii=False).encode())


def differences(stored: Any, wanted: Any, key: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for name in {**stored, **wanted}:
            yield from differences(stored.get(name), wanted.get(name), f"{key}.{name}".removeprefix("."))
    elif stored != wanted:
        yield f"{key.removeprefix('cell.')} is {_brief(stored)} there and {_brief(wanted)} here"


def _changes(manifest: dict[str, Any], study: dict[str, Any]) -> list[str]:
    stored = manifest["study"]
    if manifest["format_version"] < 3 and "cell" in study:  # the library had no viscosity then
        material = {key: value for key, value in study["cell"]["material"].items() if key != "gamma1"}
        study = study | {"cell": study["cell"] | {"material": material}}
    return [
        *differences(stored, _as_in_format_1(study, stored) if manifest["format_version"] == 1 else study)
    ]


def _as_in_format_1(wanted: Any, stored: Any) -> Any:
    """There a wall that did not set `either_sign` had it false."""
    if not isinstance(wanted, dict) or not isinstance(stored, dict):
        return wanted
    unwritten = (
        "either_sign" if wanted.get("either_sign") is False and stored.get("either_sign") is None else None
    )
    return {
        name: _as_in_format_1(value, stored.get(name)) for name, value in wanted.items() if name != unwritten
    }


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) > 4:
        return f"{len(value)} values from {value[0]} to {value[-1]}"
    return "not set" if value is None else "set" if isinstance(value, dict) else str(value)


def _strangers(folder: Path) -> list[str]:
    own = (lock.LOCK, lock.LEASE, f".{MANIFEST}.tmp")
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith(own))


def default_folder(stem: str, study: dict[str, Any]) -> Path:
    """`stem`, or `stem-2` and so on: the first that is free or holds this study."""
    number = 1
    while (folder := Path(stem if number == 1 else f"{stem}-{number}")).exists():
        with suppress(InputError, OSError):
            if not _strangers(folder) or not _changes(read_manifest(folder), study):
                break
        number += 1
    return folder


@contextmanager
def claim(folder: Path, study: dict[str, Any], overwrite: bool) -> Iterator[dict[str, Any] | None]:
    """Hold the folder for this study; gives the manifest of an earlier run of it, if there is one."""
    try:
        if folder.exists() and not (folder / MANIFEST).exists() and (names := _strangers(folder)):
            shown = ", ".join(names[:4]) + (", .." if len(names) > 4 else "")
            raise InputError(
                f"{folder} holds files that are not a run ({shown}). Give --out a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        held = lock.acquire(folder)
    except Timeout:
        raise InputError(f"Another run is writing {folder}. Wait for it, or give another --out.") from None
    except OSError as error:
        raise InputError(
            f"Cannot use {folder} as the run folder: {error.strerror}. Give another --out."
        ) from None
    try:
        manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
        if manifest and overwrite:
            _require_outputs_closed(folder)
            write_manifest(folder, {**manifest, "finished": False})
            _remove_run(folder, manifest["study"])
            manifest = None
        if manifest and (changes := _changes(manifest, study)):
            shown = "; ".join(changes[:5]) + ("; .." if len(changes) > 5 else "")
            raise InputError(f"{folder} holds another study: {shown}. Give another --out, or --overwrite.")
        _require_outputs_closed(folder)
        yield manifest
    finally:
        held.release()


def _require_outputs_closed(folder: Path) -> None:
    """Renaming a file to itself changes nothing, and fails where removing it would."""
    for path in (folder / name for name in _OUTPUTS):
        with _changing(path), suppress(FileNotFoundError):
            path.replace(path)


def remove_outputs(folder: Path) -> None:
    for path in (folder / name for name in _OUTPUTS):
        with _changing(path):
            path.unlink(missing_ok=True)


def stored_files(folder: Path, part: str) -> list[Path]:
    return sorted(path for path in (folder / part).glob("*.npz") if _STORED[part].fullmatch(path.name))


def _remove_run(folder: Path, study: dict[str, Any]) -> None:
    remove_outputs(folder)
    for path in [
        *stored_files(folder, "states"),
        *stored_files(folder, "work"),
        folder / "report.html",
        *[folder / MESH_COPY] * bool(study.get("mesh_sha256")),
        *(folder / name for name in _FIT_OUTPUTS if study.get("command") == "fit"),
        *(folder / cell_file_of_group(number + 1) for number in range(study.get("groups", 0))),
    ]:
        with _changing(path):
            path.unlink(missing_ok=True)
