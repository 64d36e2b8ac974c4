"""Keeps the choices made in reading each load, so that a later one cannot differ unseen."""

import json

from forecasting.ingest.findings import Findings, Note
from forecasting.warehouse.database import Connection

# The name of the note that holds a load's choices. It is kept for comparing, and is no check.
READ_AS = "read_as"
# Nor is the note that holds the periods which were spread over months.
SPREADS = "spreads"
# Nor the one that says what the reading was tied to.
PROOF = "proof"
# A file's own last version counts first: a block may hold a file from each of several systems.
_EARLIER = """SELECT file, load_id, detail FROM load_notes JOIN loads USING (load_id)
    WHERE name = ? AND source = ? AND starts_with(read_options, ?) AND ended_at IS NULL
    ORDER BY file = ?, load_id"""


def record_of(findings: Findings) -> list[Note]:
    """Returns the notes that store a reading's choices, its spread periods and its proof."""
    stored = {READ_AS: findings.reading, SPREADS: sorted(findings.spreads)}
    notes = [Note(name, True, json.dumps(content)) for name, content in stored.items() if content]
    return notes + ([Note(PROOF, True, proof)] if (proof := findings.tied_to) else [])


def changes_of_mind(
    connection: Connection, source: str, settings: str, file: str, findings: Findings
) -> list[str]:
    """Returns a warning for each aspect, such as the order of dates, that is now read otherwise.

    Each is compared with the last load that had the same settings and showed that aspect.
    """
    choices, loads = dict[str, str](), dict[str, str]()
    earlier = connection.execute(_EARLIER, [READ_AS, source, settings, file]).fetchall()
    for name, load_id, detail in earlier:
        load_choices = json.loads(detail)
        choices |= load_choices
        loads |= dict.fromkeys(load_choices, f"{name} (load {load_id})")
    return [
        f"it is read otherwise than {loads[aspect]}. {aspect}: {choice} now, {choices[aspect]} "
        "then. Compare the two with `freightcast inspect`. If this reading is wrong, state the "
        "right one in the settings, and the inbox is read again. If the export is wrong, "
        "withdraw the load."
        for aspect, choice in findings.changes_from(choices).items()
    ]
