"""The `store` of the settings: whole objects in S3 or a folder, through fsspec.

Nothing here renames or locks in S3. Its keys come from the environment, and no message has them.
"""

import logging
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_exponential

from forecasting.config.review import ReviewSettings
from forecasting.errors import FreightcastError, SettingsError
from forecasting.files import replacing
from forecasting.progress import log

Answer = TypeVar("Answer")
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_NO_KEYS = ("NoCredentialsError", "PartialCredentialsError")


class StoreError(FreightcastError):
    """The store is down, or refuses."""


@dataclass(frozen=True)
class SharedStore:
    address: str
    patience: float
    """Seconds for which one that does not answer is tried again."""

    @classmethod
    def of(cls, review: ReviewSettings) -> Self | None:
        return cls(review.store, review.store_timeout_seconds) if review.store else None

    def put(self, name: str, file: Path) -> None:
        """A reader finds the whole object or none."""

        def write() -> None:
            if self._is_s3:
                self._files.put_file(str(file), self._path(name))
            else:
                with replacing(Path(self._path(name))) as temporary:
                    shutil.copyfile(file, temporary)

        self._patiently(write)

    def get(self, name: str, file: Path) -> bool:
        """False if there is no such object."""

        def read() -> bool:
            with suppress(FileNotFoundError):
                self._files.get_file(self._path(name), str(file))
                return True
            return False

        return self._patiently(read)

    def listing(self, folder: str) -> dict[str, datetime]:
        """Every object below it, with the time when it was written."""
        found = self._patiently(lambda: self._files.find(self._path(folder), detail=True))
        return {
            path.removeprefix(self._path("")): (
                own.get("LastModified") or datetime.fromtimestamp(own["mtime"], UTC)
            )
            for path, own in found.items()
        }

    def remove(self, name: str) -> None:
        def delete() -> None:
            with suppress(FileNotFoundError):
                self._files.rm_file(self._path(name))

        self._patiently(delete)

    def remove_older(self, folder: str, age: timedelta) -> None:
        for name, written in self.listing(folder).items():
            if datetime.now(UTC) - written >= age:
                self.remove(name)

    @property
    def _is_s3(self) -> bool:
        return self.address.startswith("s3://")

    def _path(self, name: str) -> str:
        root = self.address.removeprefix("s3://") if self._is_s3 else Path(self.address).as_posix()
        return f"{root.rstrip('/')}/{name}"

    @cached_property
    def _files(self) -> Any:
        try:
            import fsspec

            if not self._is_s3:
                return fsspec.filesystem("file")
            # What they log for debugging includes each request's signature and key.
            for library in ("botocore", "aiobotocore", "s3fs"):
                logging.getLogger(library).setLevel(logging.WARNING)
            files = fsspec.filesystem(
                "s3",
                use_listings_cache=False,
                skip_instance_cache=True,  # Airflow forks, and a connection does not survive that.
                config_kwargs={"retries": {"max_attempts": 0}},
            )
        except ImportError:
            raise SettingsError(
                'review.store needs more packages. Install freightcast with its "[s3]" extra.'
            ) from None
        files.retries = 1  # `patience` decides.
        return files

    def _patiently(self, action: Callable[[], Answer]) -> Answer:
        def say(attempt: Any) -> None:
            reason = _without_keys(attempt.outcome.exception())
            log.warning("Waiting for the store %s (%s)", self.address, reason)

        self._files  # noqa: B018  A missing package is no fault of the store.
        try:
            return Retrying(
                retry=retry_if_exception(lambda e: isinstance(e, Exception) and not _is_refusal(e)),
                stop=stop_after_delay(self.patience),
                wait=wait_exponential(max=15),
                before_sleep=say,
                reraise=True,
            )(action)
        except Exception as error:  # fsspec passes on whatever its clients raise.
            if not self._is_s3:
                remedy = "Check that this host can write to that folder."
            elif _is_refusal(error):
                remedy = f"Check that the bucket exists, and this host's {_KEYS[0]} and {_KEYS[1]}."
            else:
                remedy = "Check that it is up, and this host's AWS_ENDPOINT_URL."
            raise StoreError(
                f"The store {self.address} cannot be used ({_without_keys(error)}). {remedy}"
            ) from None


def _is_refusal(error: BaseException) -> bool:
    """No waiting would mend it."""
    lasting = PermissionError | FileNotFoundError | FileExistsError | NotADirectoryError
    return isinstance(error, lasting | ValueError) or type(error).__name__ in _NO_KEYS


def _without_keys(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}"
    for key in filter(None, map(os.environ.get, _KEYS)):
        text = text.replace(key, "***")
    return text
