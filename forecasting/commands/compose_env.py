"""`make .env`: readies the workspace and the store's folder for Compose, and writes its variables.

It runs before anything is installed, so it may import only the standard library's packages.
"""

import os
import re
import secrets
import shutil
import stat
import sys
import tomllib
from pathlib import Path

from forecasting.commands.initialise import initialise
from forecasting.errors import FreightcastError, SettingsError
from forecasting.files import replacing
from forecasting.workspace import Workspace

_SECRETS = (
    "POSTGRES_PASSWORD",
    "REDIS_PASSWORD",
    "AIRFLOW_SECRET_KEY",
    "AIRFLOW_JWT_SECRET",
    "FREIGHTCAST_ADMIN_PASSWORD",
)
_WORKSPACE, _UID = "FREIGHTCAST_WORKSPACE", "FREIGHTCAST_UID"
_STORE, _STORE_FOLDER = "FREIGHTCAST_STORE", "FREIGHTCAST_STORE_FOLDER"
_CALLER_UID: int = getattr(os, "getuid", lambda: 0)()  # Windows has none.
_ASSIGNMENT = re.compile(r"(?:export +)?(\w+) *= *(.*)")


def write_env(file: Path, folder: str) -> str:
    """Makes or updates the file, keeping its secrets and added lines, and returns what to say."""
    lines = file.read_text(encoding="utf-8").splitlines() if file.exists() else []
    present = {match[1]: _unquoted(match[2]) for match in map(_ASSIGNMENT.match, lines) if match}
    workspace, messages = _chosen_workspace(folder, present.get(_WORKSPACE)), []
    if not workspace.settings_file.exists():
        initialise(workspace)
        messages.append(f"Made an empty workspace in {workspace.root}. See docs/first-hour.md.")
    # Under sudo, the services still run as the one who works in the folder.
    uid = int(present.get(_UID) or _CALLER_UID or workspace.root.stat().st_uid)
    written = (workspace.root, workspace.warehouse, workspace.published, workspace.airflow)
    for path in (*written, *workspace.warehouse.glob("*")):
        _require_writable(path, uid, workspace.root)

    values = {name: secret for name, secret in _new_secrets().items() if not present.get(name)}
    values |= {_UID: str(uid), _WORKSPACE: str(workspace.root)}
    if store := _store_of(workspace):
        values[_STORE] = store
    # A folder below /workspace is mounted with the workspace.
    if store.startswith("/") and not Path(store).is_relative_to("/workspace"):
        _prepare_store_folder(Path(store), uid)
        values[_STORE_FOLDER] = store
        messages.append(f"Every service will mount the store, {store}.")
    elif _STORE_FOLDER in present:
        values[_STORE_FOLDER] = ""
    if store.startswith("s3://") and "AWS_ACCESS_KEY_ID" not in present:
        messages.append(f"Add the keys of {store} to .env, as docs/cluster.md shows.")

    with replacing(file) as temporary:
        temporary.touch(mode=0o600)
        temporary.write_text(_with_values(lines, values), encoding="utf-8")
    return "\n".join(
        [
            *messages,
            f"Wrote .env for {workspace.root}. Next, run: docker compose up --detach --build",
            "The UI's user is admin; its first password is FREIGHTCAST_ADMIN_PASSWORD in .env.",
        ]
    )


def _chosen_workspace(folder: str, last: str | None) -> Workspace:
    """Returns the workspace asked for, else the last one used, else the demo, else a new one."""
    if folder:
        return Workspace.at(folder)
    if last:
        if not Workspace.at(last).settings_file.exists():
            raise SettingsError(
                f".env names {last}, which is no workspace. Give yours: make .env DIR=FOLDER"
            )
        return Workspace.at(last)
    demo = Workspace.at("demo")
    return demo if demo.settings_file.exists() else Workspace.at("workspace")


def _new_secrets() -> dict[str, str]:
    fernet = {"AIRFLOW_FERNET_KEY": f"{secrets.token_urlsafe(32)}="}
    return {name: secrets.token_hex(32) for name in _SECRETS} | fernet


def _store_of(workspace: Workspace) -> str:
    """Returns the `store` in the workspace's settings, or an empty text."""
    content = workspace.settings_file.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        settings = tomllib.loads(content.decode(encoding))
    except ValueError as error:
        raise SettingsError(
            f"{workspace.settings_file} cannot be read ({error}). Mend it, and run this again."
        ) from None
    return str(settings.get("review", {}).get("store", ""))


def _prepare_store_folder(folder: Path, uid: int) -> None:
    """Makes the store's folder if it is missing, and checks that the services can write to it."""
    if not folder.parent.is_dir():
        raise SettingsError(
            f"The store is {folder}, and {folder.parent} does not exist. Mount or make that "
            "folder, and run this again."
        )
    if not folder.exists():
        folder.mkdir()
        if _CALLER_UID == 0 and uid != 0:
            shutil.chown(folder, uid)
    _require_writable(folder, uid, folder)


def _require_writable(path: Path, uid: int, top: Path) -> None:
    """Raises `SettingsError` if the services could not write to a path, which lies in `top`.

    They run as the user `uid`, with the group 0 and no other.
    """
    if uid == 0 or not path.exists():
        return
    status = path.stat()
    bit = stat.S_IWGRP if status.st_gid == 0 else stat.S_IWOTH
    if not status.st_mode & (stat.S_IWUSR if status.st_uid == uid else bit):
        raise SettingsError(
            f"The services run as user {uid}, who cannot write to {path}. Set {_UID} in .env to "
            f'its owner, or run: sudo chown -R {uid} "{top}" && chmod -R u+w "{top}"'
        )


def _with_values(lines: list[str], values: dict[str, str]) -> str:
    """Returns the file's text with each value in its old place, or else at the end."""
    added = {name: f"{name}={_quoted(value)}" for name, value in values.items()}
    names = [match[1] if (match := _ASSIGNMENT.match(line)) else "" for line in lines]
    kept = [added.get(name, line) for name, line in zip(names, lines, strict=True)]
    return "\n".join([*kept, *(line for name, line in added.items() if name not in names), ""])


def _quoted(value: str) -> str:
    """Returns a value as .env spells it, in quotes if it has special characters."""
    if re.fullmatch(r"[\w/.:=-]*", value):
        return value
    return '"' + re.sub(r'["\\$]', r"\\\g<0>", value) + '"'


def _unquoted(text: str) -> str:
    """Returns the value that a line of .env assigns, without its quotes or comment."""
    if match := re.match(r'"((?:\\.|[^"\\])*)"', text):
        return re.sub(r"\\(.)", r"\1", match[1])
    match = re.match(r"'([^']*)'", text)
    return match[1] if match else text.partition(" #")[0].strip()


if __name__ == "__main__":
    try:
        print(write_env(Path(".env"), sys.argv[1]))
    except FreightcastError as error:
        sys.exit(f"{error}\n.env was not written.")
    except OSError as error:
        sys.exit(f"{error}. Make that folder yours, or choose another.\n.env was not written.")
