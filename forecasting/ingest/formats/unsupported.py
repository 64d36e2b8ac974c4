"""Refuses the formats that are not read by their names, so that no error blames their dates."""

import re

from forecasting.errors import InputError

_BANK = "Export the account's transactions from the bank as CSV or xlsx."
_TABLE = "Export the data as CSV or xlsx."
_BOOKS = "Export the general ledger from the accounting system as CSV or xlsx."
_FORMATS = [
    (r"(?ms)^:20:.*^:(60[FM]|61):", "an MT940 bank statement", _BANK),
    (r"(?i)OFXHEADER|<OFX>", "an OFX bank statement", _BANK),
    (r"camt\.052|<(\w+:)?BkToCstmrAcctRpt", "a camt.052 bank report", _BANK),
    (r"camt\.054|<(\w+:)?BkToCstmrDbtCdtNtfctn", "a camt.054 bank notification", _BANK),
    (r"camt\.053|<(\w+:)?BkToCstmrStmt", "a camt.053 bank statement", _BANK),
    (r"\A!(Type:|Account|Option:)", "a QIF bank statement", _BANK),
    (r"(?m)\A\s*#FLAGGA\s|^#SIETYP\s|\A\s*<(?s:.*?)<Sie[\s>]", "an SIE accounting file", _BOOKS),
    (r"(?si)\A\s*<(?:.*<)?(\w+:)?AuditFile[\s>]", "a SAF-T audit file", _BOOKS),
    (r"\A%PDF-", "a PDF document", _TABLE),
    (r"(?s)\A.{200,257}ustar[\0 ]", "a tar archive", "Unpack it."),
]


def refuse_known_format(start: str) -> None:
    """Raises `InputError` if a file's text starts like a format that is not read, such as OFX."""
    for pattern, name, remedy in _FORMATS:
        # A table may well mention camt.053 in a cell.
        is_xml_only = pattern.startswith("camt") and not start.lstrip().startswith("<")
        if not is_xml_only and re.search(pattern, start):
            raise InputError(f"it is {name}, a format that is not read. {remedy}")
