"""The `store` of the settings: whole objects in S3 or a folder, through fsspec.

Nothing here renames or locks in S3. Its keys come from the environment, and no message has them.
"""

import logging
import re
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
from forecasting.errors import SettingsError
from forecasting.execution.store_faults import Action, explained, is_refusal, reason, s3_answer
from forecasting.files import replacing
from forecasting.progress import log

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class SharedStore:
    """An S3 prefix or a shared folder, whose requests are tried again while it is down."""

    address: str
    patience: float
    """For how many seconds a request is tried again."""

    @classmethod
    def of(cls, review: ReviewSettings) -> Self | None:
        """Returns the store that the settings name, or None if they name none."""
        return cls(review.store, review.store_timeout_seconds) if review.store else None

    def put(self, name: str, file: Path) -> None:
        """Uploads a file under this name. A reader finds the whole object or none."""

        def write() -> None:
            if self._is_s3:
                self._file_system.put_file(str(file), self._path(name))
            else:
                with replacing(Path(self._path(name))) as temporary:
                    shutil.copyfile(file, temporary)

        self._patiently("write", write)

    def get(self, name: str, file: Path) -> bool:
        """Downloads an object into `file`, and returns False if there is no such object."""

        def read() -> bool:
            try:
                self._file_system.get_file(self._path(name), str(file))
            except FileNotFoundError as error:
                if (answer := s3_answer(error)) and answer[1] == "NoSuchBucket":
                    raise
                return False
            return True

        return self._patiently("read", read)

    def listing(self, folder: str) -> dict[str, datetime]:
        """Returns the name of every object below the folder, with the time when it was written."""
        entries = self._patiently(
            "list", lambda: self._file_system.find(self._path(folder), detail=True)
        )
        return {
            path.removeprefix(self._path("")): (
                entry.get("LastModified") or datetime.fromtimestamp(entry["mtime"], UTC)
            )
            for path, entry in entries.items()
        }

    def remove(self, name: str) -> None:
        def delete() -> None:
            with suppress(FileNotFoundError):
                self._file_system.rm_file(self._path(name))

        self._patiently("remove", delete)

    def remove_older(self, folder: str, pattern: str, age: timedelta) -> None:
        """Removes the objects of that age whose names below the folder match the pattern."""
        for name, written in self.listing(folder).items():
            is_meant = re.fullmatch(pattern, name.removeprefix(f"{folder}/"))
            if is_meant and datetime.now(UTC) - written >= age:
                self.remove(name)

    @property
    def _is_s3(self) -> bool:
        return self.address.startswith("s3://")

    def _path(self, name: str) -> str:
        root = self.address.removeprefix("s3://") if self._is_s3 else Path(self.address).as_posix()
        return f"{root.rstrip('/')}/{name}"

    @cached_property
    def _file_system(self) -> Any:
        """Returns fsspec's client for the store."""
        try:
            import fsspec

            if not self._is_s3:
                return fsspec.filesystem("file")
            # What they log for debugging includes each request's signature and key.
            for library in ("botocore", "aiobotocore", "s3fs"):
                logging.getLogger(library).setLevel(logging.WARNING)
            file_system = fsspec.filesystem(
                "s3",
                use_listings_cache=False,
                skip_instance_cache=True,  # Airflow forks, and a connection does not survive that.
                config_kwargs={"retries": {"max_attempts": 0}},
            )
        except ImportError:
            raise SettingsError(
                'review.store needs more packages. Install freightcast with its "[s3]" extra.'
            ) from None
        file_system.retries = 1  # `_patiently` does the retrying.
        return file_system

    def _patiently(self, action: Action, request: Callable[[], Answer]) -> Answer:
        """Returns the request's answer, trying again for `patience` seconds unless it is refused.

        Raises `StoreError`, with the cause and the remedy, if it fails.
        """

        def log_wait(attempt: Any) -> None:
            error = attempt.outcome.exception()
            log.warning("Waiting for the store %s (%s)", self.address, reason(error))

        self._file_system  # noqa: B018  Not in the try: a missing package is no outage.
        try:
            return Retrying(
                retry=retry_if_exception(
                    lambda error: isinstance(error, Exception) and not is_refusal(error)
                ),
                stop=stop_after_delay(self.patience),
                wait=wait_exponential(max=15),
                before_sleep=log_wait,
                reraise=True,
            )(request)
        except Exception as error:  # fsspec passes on whatever its clients raise.
            raise explained(error, self.address, action) from None
