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

        self._patiently("write", write)

    def get(self, name: str, file: Path) -> bool:
        """False if there is no such object."""

        def read() -> bool:
            try:
                self._files.get_file(self._path(name), str(file))
            except FileNotFoundError as error:
                if (answer := s3_answer(error)) and answer[1] == "NoSuchBucket":
                    raise
                return False
            return True

        return self._patiently("read", read)

    def listing(self, folder: str) -> dict[str, datetime]:
        """Every object below it, with the time when it was written."""
        found = self._patiently("list", lambda: self._files.find(self._path(folder), detail=True))
        return {
            path.removeprefix(self._path("")): (
                entry.get("LastModified") or datetime.fromtimestamp(entry["mtime"], UTC)
            )
            for path, entry in found.items()
        }

    def remove(self, name: str) -> None:
        def delete() -> None:
            with suppress(FileNotFoundError):
                self._files.rm_file(self._path(name))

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

    def _patiently(self, action: Action, request: Callable[[], Answer]) -> Answer:
        def say(attempt: Any) -> None:
            error = attempt.outcome.exception()
            log.warning("Waiting for the store %s (%s)", self.address, reason(error))

        self._files  # noqa: B018  A missing package is no fault of the store.
        try:
            return Retrying(
                retry=retry_if_exception(lambda e: isinstance(e, Exception) and not is_refusal(e)),
                stop=stop_after_delay(self.patience),
                wait=wait_exponential(max=15),
                before_sleep=say,
                reraise=True,
            )(request)
        except Exception as error:  # fsspec passes on whatever its clients raise.
            raise explained(error, self.address, action) from None
