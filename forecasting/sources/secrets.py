"""Secrets come from the environment, and are kept out of whatever is logged or published."""

import json
import os
import re
from collections.abc import Iterator, MutableMapping, MutableSequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from forecasting.files import replacing
from forecasting.sources.errors import FetchError
from forecasting.sources.replies import is_binary

HIDDEN = "***"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_WORDS = (
    r"pass|pwd|secret|token|key|auth|credential|signature|bearer|cookie|session|webhook|"
    r"odbc_connect|app[_-]?id|(?<![a-z])(?:sig|sas|pin|jwt|dsn|code)(?![a-z])"
)
_SECRET_NAME = re.compile(_WORDS, re.IGNORECASE)
_URL = re.compile(r"[a-z][\w+.-]*://[^\s\"']+", re.IGNORECASE)
# Up to the last @ before the query, because a password may hold an @ or a / of its own.
_LOGIN = re.compile(r"://(?:([^:/@]*):(?!\d+/)(.*)|([^:/@?]+))@(?=[^@]*$)")
_PARAMETER = re.compile(r"(?<=[?&;#])([^=&;?#]+)=([^&;#]*)")
_RANDOM = re.compile(r"(?<![\w${-])(?=[\w-]*\d[a-zA-Z][\w-]*\d[a-zA-Z])[\w-]{20,}")
_HARMLESS_HEADERS = ("accept", "accept-language", "content-type", "user-agent")
# Shorter texts would be found in any message.
_SHORTEST = 3
_SHORTEST_CREDENTIAL = 6


class Secrets:
    """Resolves a source's settings, and remembers what no message may repeat."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        self._echoes: dict[str, str] = {}
        """What no saved reply may hold, with what takes its place."""

    def resolve(self, setting: str, text: str) -> str:
        def variable(name: str) -> str:
            if not (value := os.environ.get(name, "").strip()):
                name = name if re.fullmatch(r"\w+", name) else "named after env:"
                raise FetchError(
                    f"the environment variable {name}, which {setting} needs, is not set. Set it "
                    "where freightcast or Airflow runs."
                )
            self._known.add(value)
            self._note_credential(name, value)
            return value

        if text.startswith("env:"):
            value = variable(text.removeprefix("env:").strip())
        else:
            value = _VARIABLE.sub(lambda found: variable(found[1]), text)
        for start, end in _secret_spans(value):
            self._known.add(value[start:end])
            # A series' code or key is also found among the data.
            if not re.search(r"(?i)[?&;](code|key)=$", value[:start]) or _is_random(
                value[start:end]
            ):
                self._note_credential("secret", value[start:end])
        for name, given in _PARAMETER.findall(value):
            if given in self._known:
                self._echoes[f"{name}={given}"] = f"{name}={HIDDEN}"
        return value

    def resolve_header(self, name: str, text: str) -> str:
        value = self.resolve("headers", text)
        token = value.rpartition(" ")[2]
        self._known |= {value, token}
        self._note_credential(name, token)
        return value

    def hide(self, credential: str) -> None:
        """Keeps a token or a client's secret out of every message and saved reply."""
        self._known.add(credential)
        self._note_credential("secret", credential)

    def scrub(self, message: str) -> str:
        forms = {form for secret in self._known for form in _spellings(secret)}
        for secret in sorted(forms, key=len, reverse=True):
            if len(secret) >= _SHORTEST:
                message = message.replace(secret, HIDDEN)
        return message

    def scrub_file(self, path: Path) -> None:
        """A server may repeat a key, as in the address of its next page."""
        if not self._echoes or not path.is_file() or is_binary(path):
            return
        pairs = {
            form.encode(): stars.encode()
            for echo, stars in sorted(self._echoes.items(), key=lambda pair: -len(pair[0]))
            for form in _spellings(echo)
        }
        if any(echo in block for block in _blocks(path) for echo in pairs):
            with replacing(path) as temporary, temporary.open("wb") as file:
                for block in _blocks(path):
                    for echo, stars in pairs.items():
                        block = block.replace(echo, stars)
                    file.write(block)

    def _note_credential(self, name: str, value: str) -> None:
        """A year, a vessel or an account may come from the environment too, and is data."""
        is_named = _SECRET_NAME.search(name) and len(value) >= _SHORTEST_CREDENTIAL
        if _is_random(value) or (is_named and not re.fullmatch(r"[\d.,/-]{1,11}", value)):
            self._echoes[value] = HIDDEN


def _is_random(text: str) -> bool:
    return bool(re.fullmatch(r"(?=.*\d[a-zA-Z].*\d[a-zA-Z])[\w+/=-]{16,}", text))


def _spellings(secret: str) -> set[str]:
    """As an address or JSON may write it."""
    bare = unquote(secret)
    forms = {secret, bare, *(quote(bare, safe=safe) for safe in ("", "/", "=", "/="))}
    return forms | {json.dumps(form)[1:-1].replace("/", r"\/") for form in forms}


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20) + file.readline(), b"")


def without_secrets(settings_text: str) -> str:
    """The same settings, still valid, with passwords and tokens starred out."""
    if not re.search(rf"(?i)://|headers|notify|database|{_WORDS}", settings_text):
        return settings_text
    import tomlkit

    document: Any = tomlkit.parse(settings_text)
    for kind in ("series", "lists"):
        for block in document.get(kind, {}).values():
            _mask_source(block)
    _mask_arguments(document.get("notify", {}), is_secret=False)
    return re.sub(r"(?m)(?:^|(?<=\s))#[^\r\n]*", _masked_comment, tomlkit.dumps(document))


def _mask_source(block: Any) -> None:
    """Stars out the secrets in the block of one series or list."""
    oauth = block.get("oauth", {})
    for table, key in ((block, "url"), (block, "database"), (oauth, "token_url")):
        if isinstance(text := table.get(key), str):
            is_address = "://" in text or is_reference(text) or text.startswith("${")
            _replace(table, key, _masked_url(text) if is_address else HIDDEN)
    for name, value in list(block.get("headers", {}).items()):
        if name.lower() not in _HARMLESS_HEADERS and not is_reference(value):
            block["headers"][name] = HIDDEN
    for key in ("client_id", "client_secret"):
        if key in oauth and not is_reference(oauth[key]):
            oauth[key] = HIDDEN


def is_reference(text: str) -> bool:
    """Returns whether a setting only names a variable of the environment."""
    return bool(re.fullmatch(r"env: ?\w+|(\w+ )?\$\{\w+\}", text))


def _secret_spans(url: str) -> list[tuple[int, int]]:
    spans = [found.span() for found in _RANDOM.finditer(url) if "://" in url]
    spans += [found.span(2) for found in _PARAMETER.finditer(url) if _SECRET_NAME.search(found[1])]
    if login := _LOGIN.search(url) or _LOGIN.search(url.partition("?")[0]):
        if login[2] is not None:
            spans.append(login.span(2))
        # On the web, a token often stands in the place of the user's name.
        if url.lower().startswith("http") and not login[2]:
            spans.append(login.span(3 if login[3] else 1))
    return [(start, end) for start, end in spans if start < end]


def _masked_url(url: str) -> str:
    letters = list(url)
    for start, end in _secret_spans(url):
        if not is_reference(url[start:end]):
            letters[start:end] = "\0" * (end - start)
    return re.sub("\0+", HIDDEN, "".join(letters))


def _mask_arguments(node: Any, is_secret: bool) -> None:
    """A notifier's arguments. A web hook's whole path is its secret."""
    for key in list(node) if isinstance(node, MutableMapping) else range(len(node)):
        name, value = str(key), node[key]
        secret = is_secret or bool(_SECRET_NAME.search(name) and not name.endswith("conn_id"))
        if isinstance(value, MutableMapping | MutableSequence):
            _mask_arguments(value, secret or name == "headers")
        elif secret and not isinstance(value, bool) and not is_reference(str(value)):
            node[key] = HIDDEN
        elif isinstance(value, str):
            hooked = re.sub(
                r"(?i)(://[^/\s]*hook[^/\s]*/|://\S*?hooks?/)\S+", rf"\1{HIDDEN}", value
            )
            _replace(node, key, _URL.sub(lambda found: _masked_url(found[0]), hooked))


def _masked_comment(comment: re.Match[str]) -> str:
    """An old address or password is often commented out, and not deleted."""
    text = _URL.sub(lambda found: _masked_url(found[0]), comment[0])
    assignment = rf"(?i)((?:{_WORDS})[\w-]*\"?\s*=\s*([\"']))(?!env:).*?\2"
    return re.sub(assignment, rf"\1{HIDDEN}\2", text)


def _replace(node: Any, key: object, text: str) -> None:
    """Leaves a value that has not changed as it was written."""
    if node[key] != text:
        node[key] = text
