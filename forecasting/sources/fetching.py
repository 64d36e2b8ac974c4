"""Fetches a source into a temporary file, which replaces the saved one only once it has loaded."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import blake2b
from pathlib import Path

from forecasting.errors import InputError
from forecasting.files import UNFINISHED
from forecasting.sources.errors import FetchError
from forecasting.sources.options import FetchOptions
from forecasting.sources.secrets import Secrets
from forecasting.workspace import Workspace

_SUFFIX = re.compile(r"(?i)\.(tsv|txt|xlsx?|ods|json|html|zip|gz|parquet)(?:$|[?#])")
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_-]{1,60}")
_PEEK = 512


def saved_file(workspace: Workspace, name: str, source: FetchOptions) -> Path:
    """Returns the path in the inbox at which a source's last fetch is kept.

    Every fetch has this one name, so that each is a new version of the same file.
    """
    if not _PLAIN_NAME.fullmatch(name):
        # Any name must make a file of its own, also where case is ignored.
        digest = blake2b(name.encode(), digest_size=4).hexdigest()
        name = f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:50]}-{digest}"
    suffix = _SUFFIX.search(source.url or "")
    return workspace.inbox / "fetched" / f"{name}.{suffix[1].lower() if suffix else 'csv'}"


@contextmanager
def fetched(
    source: FetchOptions,
    root: Path,
    saved: Path,
    scratch: Path | None = None,
    doubts: list[str] | None = None,
) -> Iterator[Path]:
    """Fetches the source, and yields the temporary file that holds it.

    `root` is the workspace's folder, `saved` the last fetch, and `scratch` where to make the file.
    An `InputError`, from the fetch or from within the block, comes out free of secrets. Any
    sign that the reply may not be whole is added to `doubts`.
    """
    from forecasting.sources.bounds import Bounds

    secrets, bounds = Secrets(), Bounds(source)
    with tempfile.TemporaryDirectory(
        UNFINISHED, ".", scratch, ignore_cleanup_errors=True
    ) as folder:
        target = Path(folder) / saved.name
        try:
            if source.url:
                from forecasting.sources.web import download

                noted = [] if doubts is None else doubts
                bounds.run(
                    lambda: noted.extend(map(secrets.scrub, download(target, bounds, secrets)))
                )
                for path in (target, saved):
                    secrets.scrub_file(path)
                _compare_with_saved(target, saved, source.may_lose)
            else:
                from forecasting.sources.database import export

                address = secrets.resolve("database", source.database or "")
                query, may_be_empty = source.query or "", source.may_be_empty
                bounds.run(lambda: export(address, query, root, target, bounds, may_be_empty))
            yield target
        except InputError as error:
            raise FetchError(secrets.scrub(str(error))) from None


def _compare_with_saved(new: Path, saved: Path, may_lose: float) -> None:
    """Raises `FetchError` if, beside the saved file, the new one looks cut off or is a web page.

    A server may send half a file, or a page about maintenance, and call it a success. `may_lose` is
    the share of the saved file's end that may rightly be gone.
    """
    if not saved.is_file():
        return
    (new_start, new_end), (old_start, old_end) = _ends(new), _ends(saved)
    remedy = f"If it is right as it is, delete inbox/fetched/{saved.name}."
    is_page = [start.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"<" for start in (old_start, new_start)]
    if is_page == [False, True]:
        raise FetchError(f"the reply is a web page, such as a login, and not data. {remedy}")
    is_table = not any(is_page) and not re.match(rb"\s*[\[{]|PK|PAR1|\x1f\x8b|\xd0\xcf", new_start)
    stops_in_a_line = is_table and old_end.endswith(b"\n") and not new_end.endswith(b"\n")
    is_shorter = new.stat().st_size < (1 - may_lose) * saved.stat().st_size
    if stops_in_a_line or (is_shorter and _is_start_of(new, saved)):
        raise FetchError(f"the reply seems to be cut off: it stops early. {remedy}")


def _ends(path: Path) -> tuple[bytes, bytes]:
    """Returns the first and the last bytes of a file."""
    with path.open("rb") as file:
        start = file.read(_PEEK)
        file.seek(max(path.stat().st_size - _PEEK, 0))
        return start, file.read().rstrip(b"\0")


def _is_start_of(part: Path, whole: Path) -> bool:
    """Returns whether the file `whole` begins with all of `part`, and has more after it."""
    with part.open("rb") as part_file, whole.open("rb") as whole_file:
        while chunk := part_file.read(1 << 20):
            if chunk != whole_file.read(len(chunk)):
                return False
        return bool(whole_file.read(_PEEK).strip())
