"""The layout of a workspace folder."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workspace:
    """The paths of a workspace's files and folders."""

    root: Path

    @classmethod
    def at(cls, folder: str | Path) -> "Workspace":
        return cls(Path(folder).expanduser().resolve())

    @property
    def settings_file(self) -> Path:
        return self.root / "freightcast.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def scratch(self) -> Path:
        """Returns the folder in which each unfinished run has a folder."""
        return self.warehouse / "scratch"

    @property
    def cache(self) -> Path:
        """Returns the folder of results that are kept between runs. It is safe to delete."""
        return self.warehouse / "cache"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def runs(self) -> Path:
        return self.published / "runs"

    @property
    def retractions(self) -> Path:
        """Returns the folder that has a file for each retracted run, named after it."""
        return self.published / "retracted"

    @property
    def usual_database(self) -> Path:
        return self.published / "forecasts.duckdb"

    @property
    def stand_in_note(self) -> Path:
        """Returns the file that names a stand-in for the published database.

        There is a stand-in while Windows will not let the usual file be replaced.
        """
        return self.published / "newest-database.txt"

    @property
    def database(self) -> Path:
        """Returns the newest published database: any stand-in, or else the usual file."""
        with suppress(OSError):
            stand_in = self.published / Path(self.stand_in_note.read_text(encoding="utf-8")).name
            if stand_in.is_file():
                return stand_in
        return self.usual_database

    @property
    def airflow(self) -> Path:
        return self.root / "airflow"


@dataclass(frozen=True)
class TrialWorkspace(Workspace):
    """A workspace with the real settings and inbox, and a warehouse that is thrown away."""

    trial_warehouse: Path

    @property
    def warehouse(self) -> Path:
        return self.trial_warehouse
