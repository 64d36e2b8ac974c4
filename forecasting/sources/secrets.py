"""Secrets come from the environment, and are kept out of whatever is logged or published."""

import os
import re
from collections.abc import MutableMapping, MutableSequence
from typing import Any
from urllib.parse import quote, unquote

from forecasting.sources.errors import FetchError

HIDDEN = "***"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_WORDS = (
    r"pass|pwd|secret|token|key|auth|credential|signature|bearer|cookie|session|webhook|"
    r"odbc_connect|(?<![a-z])(?:sig|sas|pin|jwt|dsn|code)(?![a-z])"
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


class Secrets:
    """Resolves a source's settings, and remembers what no message may repeat."""

    def __init__(self) -> None:
        self._known: set[str] = set()

    def resolve(self, setting: str, text: str) -> str:
        def variable(name: str) -> str:
            if not (value := os.environ.get(name, "").strip()):
                name = name if re.fullmatch(r"\w+", name) else "named after env:"
                raise FetchError(
                    f"the environment variable {name}, which {setting} needs, is not set. Set it "
                    "where freightcast or Airflow runs."
                )
            self._known.add(value)
            return value

        if text.startswith("env:"):
            value = variable(text.removeprefix("env:").strip())
        else:
            value = _VARIABLE.sub(lambda found: variable(found[1]), text)
        if setting == "headers":
            self._known |= {value, value.rpartition(" ")[2]}
        self._known |= {value[start:end] for start, end in _secret_spans(value)}
        return value

    def scrub(self, message: str) -> str:
        forms = {form for s in self._known for form in (s, unquote(s), quote(s, safe=""))}
        for secret in sorted(forms, key=len, reverse=True):
            if len(secret) >= _SHORTEST:
                message = message.replace(secret, HIDDEN)
        return message


def without_secrets(settings_text: str) -> str:
    """The same settings, still valid, with passwords and tokens starred out."""
    if not re.search(rf"(?i)://|headers|notify|database|{_WORDS}", settings_text):
        return settings_text
    import tomlkit

    document: Any = tomlkit.parse(settings_text)
    for block in document.get("series", {}).values():
        for key in ("url", "database"):
            if isinstance(text := block.get(key), str):
                is_address = "://" in text or _is_reference(text) or text.startswith("${")
                _replace(block, key, _masked_url(text) if is_address else HIDDEN)
        for name, value in list(block.get("headers", {}).items()):
            if name.lower() not in _HARMLESS_HEADERS and not _is_reference(value):
                block["headers"][name] = HIDDEN
    _mask_arguments(document.get("notify", {}), is_secret=False)
    return re.sub(r"(?m)(?:^|(?<=\s))#[^\r\n]*", _masked_comment, tomlkit.dumps(document))


def _is_reference(text: str) -> bool:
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
        if not _is_reference(url[start:end]):
            letters[start:end] = "\0" * (end - start)
    return re.sub("\0+", HIDDEN, "".join(letters))


def _mask_arguments(node: Any, is_secret: bool) -> None:
    """A notifier's arguments. A web hook's whole path is its secret."""
    for key in list(node) if isinstance(node, MutableMapping) else range(len(node)):
        name, value = str(key), node[key]
        secret = is_secret or bool(_SECRET_NAME.search(name) and not name.endswith("conn_id"))
        if isinstance(value, MutableMapping | MutableSequence):
            _mask_arguments(value, secret or name == "headers")
        elif secret and not isinstance(value, bool) and not _is_reference(str(value)):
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
