"""Where the SQL, DAG, plugin and example files are, in a checkout and in an installed wheel."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: Literal["sql", "dags", "plugins", "examples"]) -> Path:
    installed = _PACKAGE / "_bundled" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def sql(name: str) -> str:
    return (bundled("sql") / f"{name}.sql").read_text(encoding="utf-8")
