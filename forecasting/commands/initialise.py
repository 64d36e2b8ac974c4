"""`freightcast init`: makes a workspace, empty or from an example."""

from contextlib import suppress
from datetime import date
from importlib.resources import files

from forecasting.errors import SettingsError
from forecasting.files import write_whole
from forecasting.workspace import Workspace

SCHEMA = "freightcast.schema.json"
_FOR_EDITORS = f"#:schema ./{SCHEMA}\n"
_EXAMPLE_HEADER = """\
# Started from an example by `freightcast init`. Every workbook and market in inbox/ is simulated.
# Once they are your own, delete warehouse/ and published/, which still hold the simulated figures.
"""


def sample_settings(name: str) -> str:
    """Returns the text of one of the bundled settings files."""
    return (files("forecasting") / "samples" / f"{name}.toml").read_text(encoding="utf-8")


def create_workspace(workspace: Workspace, settings: str) -> None:
    """Makes a workspace's folders and its settings file. Raises if it has settings already."""
    if workspace.settings_file.exists():
        raise SettingsError(
            f"{workspace.settings_file} exists and was left alone. Choose another folder."
        )
    for folder in (workspace.inbox, workspace.warehouse, workspace.published):
        folder.mkdir(parents=True, exist_ok=True)
    workspace.settings_file.write_text(settings, encoding="utf-8", newline="\n")


def renew_schema(workspace: Workspace) -> None:
    """Writes today's schema into a workspace whose settings point an editor to it.

    An upgrade or a restore leaves the schema old or absent.
    """
    with suppress(OSError):
        if _FOR_EDITORS.strip().encode() in workspace.settings_file.read_bytes():
            schema = files("forecasting") / "samples" / SCHEMA
            write_whole(workspace.root / SCHEMA, schema.read_text(encoding="utf-8"))


def initialise(workspace: Workspace) -> str:
    """Makes an empty workspace, and returns the next steps to print."""
    create_workspace(workspace, f"{_FOR_EDITORS}{sample_settings('empty')}")
    renew_schema(workspace)
    return (
        f"Made {workspace.root}. Next:\n"
        f"  1. Put your files in {workspace.inbox}.\n"
        f"  2. Run `freightcast inspect FILE`, and paste its block into freightcast.toml.\n"
        f"  3. Run `freightcast check {workspace.root}`, then `freightcast run {workspace.root}`."
    )


def start_from_example(workspace: Workspace, name: str) -> str:
    """Makes a workspace from an example, and returns the next steps to print.

    The example's dates are moved to this year, so that it can be reviewed at once.
    """
    import tomlkit

    from forecasting.commands.examples import Example

    example = Example(name, date.today().year, date.today())
    create_workspace(
        workspace, f"{_FOR_EDITORS}{_EXAMPLE_HEADER}{tomlkit.dumps(example.settings())}"
    )
    renew_schema(workspace)
    example.write_inputs(workspace.inbox)
    workbooks = ", ".join(sorted(path.name for path in workspace.inbox.glob("*.xlsx")))
    return (
        f"Made {workspace.root}, with simulated data. Next:\n"
        f"  1. See it work with `freightcast run {workspace.root}`.\n"
        f"  2. In {workspace.inbox}, overwrite the rows of {workbooks}.\n"
        "  3. In freightcast.toml, name your own market files in place of the simulated ones, and\n"
        "     give your own title, plans, opening balances, targets and scenarios.\n"
        "  4. Delete the folders warehouse and published, which hold the simulated figures.\n"
        f"  5. Run `freightcast check {workspace.root}`, and the review again."
    )
