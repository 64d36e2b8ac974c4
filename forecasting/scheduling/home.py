"""The workspace's `airflow/` folder, which is the home of `freightcast airflow`."""

import re
import shutil
from pathlib import Path

from forecasting.files import replacing


def follow_move(home: Path) -> None:
    """airflow.cfg spells out the folder in which it was first written, for the logs and more."""
    file = home / "airflow.cfg"
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    first = re.search(r"(?m)^sql_alchemy_conn = sqlite:///(.+/)airflow\.db$", text)
    if first and first[1] != (now := f"{home}/".replace("%", "%%")):
        with replacing(file) as temporary:
            temporary.touch(mode=0o600)  # It holds the keys.
            temporary.write_text(text.replace(first[1], now), encoding="utf-8")
            shutil.copymode(file, temporary)
