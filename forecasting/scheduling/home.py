"""The workspace's `airflow/` folder, which is the home of `freightcast airflow`."""

import re
import shutil
from pathlib import Path

from forecasting.files import replacing


def follow_move(home: Path) -> None:
    """Rewrites the paths in airflow.cfg if the folder has moved since the file was written.

    The file spells out the folder in which it was first written, for the logs and more.
    """
    file = home / "airflow.cfg"
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    old_folder = re.search(r"(?m)^sql_alchemy_conn = sqlite:///(.+/)airflow\.db$", text)
    new_folder = f"{home}/".replace("%", "%%")
    if old_folder and old_folder[1] != new_folder:
        with replacing(file) as temporary:
            temporary.touch(mode=0o600)  # It holds the keys.
            temporary.write_text(text.replace(old_folder[1], new_folder), encoding="utf-8")
            shutil.copymode(file, temporary)
