"""One-off set-up of an Airflow deployment: `python -m forecasting.scheduling.prepare STEP`."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from forecasting.scheduling.environment import MODEL_POOL, WRITER_POOL

AIRFLOW = [sys.executable, "-m", "airflow"]
USER = "admin"


def prepare_database(
    environment: Mapping[str, str], model_slots: int, output: IO[bytes] | None = None
) -> None:
    """Migrates Airflow's database, and makes the pools without which tasks never start."""
    pools = {
        WRITER_POOL: {"slots": 1, "description": "The one writer of the warehouse"},
        MODEL_POOL: {"slots": model_slots, "description": "Model tasks, one core each"},
    }
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "pools.json").write_text(json.dumps(pools))
        for step in (["db", "migrate"], ["pools", "import", str(file)]):
            subprocess.run(
                [*AIRFLOW, *step], env=environment, stdout=output, stderr=output, check=True
            )


def prepare_accounts(password: str) -> None:
    """Makes the first account of the FAB auth manager, and lets a Viewer find the Reviews page."""
    from airflow.providers.fab.auth_manager.cli_commands.utils import get_application_builder
    from airflow.providers_manager import ProvidersManager

    ProvidersManager().initialize_providers_configuration()
    with get_application_builder() as builder:
        accounts = builder.sm
        # The navigation lists a plugin's pages only for those who may read the plugins.
        may_read_plugins = accounts.create_permission("can_read", "Plugins")
        accounts.add_permission_to_role(accounts.find_role("Viewer"), may_read_plugins)
        if accounts.count_users():
            return  # A changed password stays, and a deleted admin does not come back.
        role = accounts.find_role("Admin")
        if not accounts.add_user(USER, "Freightcast", "Admin", "admin@localhost", role, password):
            sys.exit("The first account could not be made. See the lines above.")


def write_login(path: Path, password: str | None = None) -> str:
    """Writes the admin's password to a file, and returns it: the given, the old or a new one."""
    logins = json.loads(path.read_text() or "{}") if path.exists() else {}
    password = password or logins.get(USER) or secrets.token_urlsafe(12)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(json.dumps(logins | {USER: password}))
    return password


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["database"]:
            prepare_database(os.environ, int(os.environ["FREIGHTCAST_MODEL_SLOTS"]))
        case ["accounts"]:
            prepare_accounts(os.environ["FREIGHTCAST_ADMIN_PASSWORD"])
        case ["login"]:  # For a deployment that keeps SimpleAuthManager.
            passwords = Path(os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"])
            write_login(passwords, os.environ["FREIGHTCAST_ADMIN_PASSWORD"])
        case _:
            sys.exit("The step is `database`, `accounts` or `login`.")
