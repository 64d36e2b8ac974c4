"""Where the SQL, DAG, plugin and example files are, in a checkout and in an installed wheel."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: Literal["sql", "dags", "plugins", "examples"]) -> Path:
    """Returns the path of a folder that comes with the package."""
    installed = _PACKAGE / "_bundled" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def sql(name: str) -> str:
    """Returns the text of a bundled SQL file, named by its path below sql/ without the ending."""
    return (bundled("sql") / f"{name}.sql").read_text(encoding="utf-8")
