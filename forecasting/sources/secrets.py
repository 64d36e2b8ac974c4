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
        """Returns a setting's text with the environment's variables filled in.

        It remembers their values, and any other secret in the text. `setting` is for messages.
        """

        def variable(name: str) -> str:
            """Returns a variable's value and remembers it as a secret. Raises if it is not set."""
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
            value = _VARIABLE.sub(lambda match: variable(match[1]), text)
        for start, end in _secret_spans(value):
            secret = value[start:end]
            self._known.add(secret)
            # A series' code or key is also found among the data.
            may_name_a_series = re.search(r"(?i)[?&;](code|key)=$", value[:start])
            if not may_name_a_series or _is_random(secret):
                self._note_credential("secret", secret)
        for name, given in _PARAMETER.findall(value):
            if given in self._known:
                self._echoes[f"{name}={given}"] = f"{name}={HIDDEN}"
        return value

    def resolve_header(self, name: str, text: str) -> str:
        """Returns a header's value with its variables filled in, and treats it as a secret."""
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
        """Returns the message with every known secret starred out."""
        forms = {form for secret in self._known for form in _spellings(secret)}
        for secret in sorted(forms, key=len, reverse=True):
            if len(secret) >= _SHORTEST:
                message = message.replace(secret, HIDDEN)
        return message

    def scrub_file(self, path: Path) -> None:
        """Stars out the credentials in a saved reply.

        A server may repeat a key, as in the address of its next page.
        """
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
        """Marks a value to be starred out of saved replies, if it looks like a credential.

        A year, a vessel or an account may come from the environment too, and is data.
        """
        is_named = _SECRET_NAME.search(name) and len(value) >= _SHORTEST_CREDENTIAL
        if _is_random(value) or (is_named and not re.fullmatch(r"[\d.,/-]{1,11}", value)):
            self._echoes[value] = HIDDEN


def _is_random(text: str) -> bool:
    """Returns whether the text looks like a generated key: long, with digits among its letters."""
    return bool(re.fullmatch(r"(?=.*\d[a-zA-Z].*\d[a-zA-Z])[\w+/=-]{16,}", text))


def _spellings(secret: str) -> set[str]:
    """Returns the ways in which an address or JSON may write the secret."""
    bare = unquote(secret)
    forms = {secret, bare, *(quote(bare, safe=safe) for safe in ("", "/", "=", "/="))}
    return forms | {json.dumps(form)[1:-1].replace("/", r"\/") for form in forms}


def _blocks(path: Path) -> Iterator[bytes]:
    """Yields a file in pieces of about a megabyte, each of which ends with a whole line."""
    with path.open("rb") as file:
        yield from iter(lambda: file.read(1 << 20) + file.readline(), b"")


def without_secrets(settings_text: str) -> str:
    """Returns the same settings, still valid, with passwords and tokens starred out."""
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
    """Returns the start and end of each password, token or random-looking part of an address."""
    spans = [match.span() for match in _RANDOM.finditer(url) if "://" in url]
    spans += [match.span(2) for match in _PARAMETER.finditer(url) if _SECRET_NAME.search(match[1])]
    if login := _LOGIN.search(url) or _LOGIN.search(url.partition("?")[0]):
        if login[2] is not None:
            spans.append(login.span(2))
        # On the web, a token often stands in the place of the user's name.
        if url.lower().startswith("http") and not login[2]:
            spans.append(login.span(3 if login[3] else 1))
    return [(start, end) for start, end in spans if start < end]


def _masked_url(url: str) -> str:
    """Returns the address with its secrets starred out. Names of variables stay."""
    letters = list(url)
    for start, end in _secret_spans(url):
        if not is_reference(url[start:end]):
            letters[start:end] = "\0" * (end - start)
    return re.sub("\0+", HIDDEN, "".join(letters))


def _mask_arguments(node: Any, is_secret: bool) -> None:
    """Stars out the secrets among a notifier's arguments, at any depth.

    With `is_secret`, all of the node's values are secrets. A web hook's whole path is one too.
    """
    for key in list(node) if isinstance(node, MutableMapping) else range(len(node)):
        name, value = str(key), node[key]
        is_hidden = is_secret or bool(_SECRET_NAME.search(name) and not name.endswith("conn_id"))
        if isinstance(value, MutableMapping | MutableSequence):
            _mask_arguments(value, is_hidden or name == "headers")
        elif is_hidden and not isinstance(value, bool) and not is_reference(str(value)):
            node[key] = HIDDEN
        elif isinstance(value, str):
            hooked = re.sub(
                r"(?i)(://[^/\s]*hook[^/\s]*/|://\S*?hooks?/)\S+", rf"\1{HIDDEN}", value
            )
            _replace(node, key, _URL.sub(lambda match: _masked_url(match[0]), hooked))


def _masked_comment(comment: re.Match[str]) -> str:
    """Returns a comment with its secrets starred out.

    An old address or password is often commented out, and not deleted.
    """
    text = _URL.sub(lambda match: _masked_url(match[0]), comment[0])
    assignment = rf"(?i)((?:{_WORDS})[\w-]*\"?\s*=\s*([\"']))(?!env:).*?\2"
    return re.sub(assignment, rf"\1{HIDDEN}\2", text)


def _replace(node: Any, key: object, text: str) -> None:
    """Sets a key's text, unless it is the same, so that it stays as the user wrote it."""
    if node[key] != text:
        node[key] = text
