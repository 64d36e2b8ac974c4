"""The layout of a workspace folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workspace:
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
        """One folder per unfinished run."""
        return self.warehouse / "scratch"

    @property
    def cache(self) -> Path:
        """Backtest results by fingerprint. Safe to delete."""
        return self.warehouse / "cache"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def runs(self) -> Path:
        return self.published / "runs"

    @property
    def database(self) -> Path:
        return self.published / "forecasts.duckdb"
