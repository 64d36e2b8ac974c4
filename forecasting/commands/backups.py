"""`freightcast backup` and `restore`: a workspace as one zip archive."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from forecasting import __version__
from forecasting.catalogue.approvals import approvals_file
from forecasting.catalogue.closes import closes_file
from forecasting.config import Settings, load_settings, read_settings_text
from forecasting.errors import FreightcastError, SettingsError
from forecasting.files import UNFINISHED, flush_to_disk, move, replacing, unfinished_in
from forecasting.progress import log
from forecasting.publishing.latest import renew_latest
from forecasting.warehouse import inbox
from forecasting.warehouse.database import connect
from forecasting.warehouse.lock import writer_lock
from forecasting.workspace import Workspace

_MANIFEST, _FORMAT = "freightcast-backup.json", 1
_WAREHOUSE = "warehouse/warehouse.duckdb"
_COMPRESSED_ALREADY = (".parquet", ".xlsx", ".bin")


def back_up(workspace: Workspace, file: Path) -> str:
    """Writes the workspace to a zip archive, and returns what to print.

    The warehouse is not migrated or changed, so this also serves before an upgrade.
    """
    settings = _settings_if_valid(workspace)
    if file.exists() and not _is_backup(file):
        raise SettingsError(f"{file} exists and is not a backup. Choose another name.")
    with replacing(file) as temporary:
        with zipfile.ZipFile(temporary, "w", strict_timestamps=False) as archive:
            with writer_lock(workspace, "a backup", settings.review.lock_timeout_seconds):
                changing = _changing_files(workspace)
                times = {name: _add_file(archive, path, name) for name, path in changing.items()}
                runs = list(workspace.runs.glob("*/"))
            # A published run never changes, so writers need not wait for the rest.
            for path in (path for run in runs for path in _files_in(run)):
                name = _archive_name(workspace, path)
                with suppress(FileNotFoundError):  # A review may drop an old run's kept inputs.
                    times[name] = _add_file(archive, path, name)
            inputs = _input_files(workspace, settings) - {file, temporary}
            times |= _add_inputs(
                archive, workspace, inputs - {workspace.root / name for name in times}
            )
            made = {"version": __version__, "created_at": datetime.now(UTC).isoformat()}
            archive.writestr(_MANIFEST, json.dumps({"format": _FORMAT, **made, "files": times}))
        flush_to_disk(temporary)
    return (
        f"Wrote {file}, a zip archive of {file.stat().st_size / 1e6:.1f} MB. "
        f"Files: {len(times)}. Published runs: {len(runs)}."
    )


def restore(file: Path, workspace: Workspace) -> str:
    """Unpacks a backup into a workspace's folder, and returns what to print.

    It is unpacked and checked aside first, so that a damaged archive leaves nothing behind.
    """
    is_new, staged = not workspace.root.exists(), Workspace(unfinished_in(workspace.root))
    try:
        with zipfile.ZipFile(file) as archive:
            times = _read_manifest(archive)
            _refuse_to_overwrite(workspace, times)
            for name, modified in times.items():
                path = Path(archive.extract(name, staged.root))
                flush_to_disk(path)
                os.utime(path, ns=(modified, modified))  # Ingest takes files in order of age.
        if (database := staged.root / _WAREHOUSE).exists():
            with closing(connect(database)) as connection:
                connection.execute("CHECKPOINT")
        renew_latest(staged)
        # The settings go last: without them no command takes the folder for a workspace.
        for path in sorted(staged.root.iterdir(), key=staged.settings_file.__eq__):
            move(path, workspace.root / path.name)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, duckdb.Error) as error:
        raise FreightcastError(
            f"{file} is damaged, or is not from `freightcast backup` ({error}). Nothing was "
            "restored. Use another copy."
        ) from None
    finally:
        shutil.rmtree(staged.root, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                workspace.root.rmdir()
    workspace.inbox.mkdir(exist_ok=True)
    runs = len(list(workspace.runs.glob("*/")))
    return f"Restored {workspace.root}. Files: {len(times)}. Published runs: {runs}."


def _settings_if_valid(workspace: Workspace) -> Settings:
    """Returns the settings, or the defaults if they are wrong: a slip must not stop a backup."""
    if not workspace.settings_file.exists():
        read_settings_text(workspace)  # Raises the error that this is no workspace.
    try:
        return load_settings(workspace)
    except SettingsError as error:
        log.warning("%s\nOf the input files, only those in inbox/ are backed up.", error)
        return Settings()


def _changing_files(workspace: Workspace) -> dict[str, Path]:
    """Returns the files that a writer may change, by their names in the archive.

    The warehouse's log is among them, since committed loads can be in it alone.
    """
    database = workspace.root / _WAREHOUSE
    if database.exists():
        try:
            connect(database, read_only=True).close()
        except duckdb.Error as error:
            raise FreightcastError(
                f"The warehouse cannot be read, so no backup was made: {error}\nClose any program "
                "that has it open, and run again."
            ) from None
    paths = [workspace.settings_file, database, database.with_suffix(".duckdb.wal")]
    paths += [approvals_file(workspace), closes_file(workspace)]
    files = {
        _archive_name(workspace, path): path for path in (*paths, *_files_in(workspace.retractions))
    }
    files[_archive_name(workspace, workspace.usual_database)] = workspace.database
    return {name: path for name, path in files.items() if path.exists()}


def _input_files(workspace: Workspace, settings: Settings) -> set[Path]:
    """Returns the files in the inbox, and any others in the workspace that the settings read."""
    patterns = [pattern for source in settings.sources.values() for pattern in source.files]
    named = (Path(os.path.normpath(path)) for path in inbox.matching_files(workspace, patterns))
    return {
        *_files_in(workspace.inbox),
        *(path for path in named if path.is_relative_to(workspace.root)),
    }


def _add_inputs(archive: zipfile.ZipFile, workspace: Workspace, paths: set[Path]) -> dict[str, int]:
    """Adds input files to the archive, and returns the modified time of each whole one, by name.

    A file that is being written is left out, or a restore would load half of it as if it were
    whole.
    """
    times, settled = {}, inbox.settled_states(sorted(paths))
    for path in sorted(paths):
        name = _archive_name(workspace, path)
        with suppress(FileNotFoundError, PermissionError, UnicodeError):
            if path in settled:
                modified = _add_file(archive, path, name)
                if inbox.state_of(path) == settled[path]:
                    times[name] = modified
        if name not in times:
            log.warning("%s is being written or cannot be read, and is not in the backup", name)
    return times


def _files_in(folder: Path) -> Iterator[Path]:
    return (path for path in folder.rglob("*") if path.is_file() and UNFINISHED not in path.name)


def _archive_name(workspace: Workspace, path: Path) -> str:
    return path.relative_to(workspace.root).as_posix()


def _add_file(archive: zipfile.ZipFile, path: Path, name: str) -> int:
    """Adds a file to the archive, and returns its exact modified time, which zip would round."""
    name.encode()  # Zip cannot hold a name that is not text, and would say so too late.
    method = zipfile.ZIP_STORED if path.suffix in _COMPRESSED_ALREADY else zipfile.ZIP_DEFLATED
    archive.write(path, name, method, compresslevel=1)
    return path.stat().st_mtime_ns


def _is_backup(file: Path) -> bool:
    """Returns whether a file is an earlier backup or is empty, and so may be replaced."""
    if not file.stat().st_size:
        return True  # There is nothing to lose.
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return _MANIFEST in archive.namelist()
    return False


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, int]:
    """Returns each file's modified time, by name. Raises if the backup's format is newer."""
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > _FORMAT:
        raise FreightcastError(
            f"The backup is from freightcast {manifest['version']}, which is newer. Upgrade first."
        )
    return manifest["files"]


def _refuse_to_overwrite(workspace: Workspace, names: Iterable[str]) -> None:
    """Raises `SettingsError` if the workspace already has a file or folder that is to be restored.

    Old and restored files are never mixed: an old log would be replayed into the restored
    warehouse.
    """
    needed = {name.partition("/")[0] for name in names} | {"warehouse", "published"}
    if taken := sorted(name for name in needed if (workspace.root / name).exists()):
        raise SettingsError(
            f"{workspace.root} already has {', '.join(taken)}, and was left alone. Restore into a "
            "new folder, or move those away first."
        )
