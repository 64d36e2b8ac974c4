"""Tells a store's refusal from an outage, and words the cause and the remedy of each."""

import errno
import os
import re
from typing import Literal

from forecasting.errors import FreightcastError, SettingsError

Action = Literal["write", "read", "list", "remove"]
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_CHECK_KEYS = f"Check that the bucket exists, and this host's {_KEYS[0]} and {_KEYS[1]}."
_PERMISSIONS: dict[Action, str] = {
    "write": "s3:PutObject",
    "read": "s3:GetObject, and s3:ListBucket with no condition on the prefix, or S3 answers 403 "
    "for an object that is only missing",
    "list": "s3:ListBucket with no condition on the prefix",
    "remove": "s3:DeleteObject",
}
# The first pattern that is found in the error's code or text gives the remedy.
_REMEDIES = {
    r"Token\w*:|security token": "Renew this host's AWS_SESSION_TOKEN, or unset it if the keys "
    "are permanent.",
    r"Redirect:|LocationConstraint|AuthorizationHeaderMalformed|\bregion\b|InvalidRegion": "Set "
    "this host's AWS_DEFAULT_REGION to the bucket's region, and check any AWS_ENDPOINT_URL.",
    r"checksum|sha-?256|Digest|aws-chunked|trailer|MissingContentLength|NotImplemented": "The "
    "service does not take the checksum that is sent by default. Set "
    "AWS_REQUEST_CHECKSUM_CALCULATION=when_required on each host.",
    r"TimeTooSkewed": "Set this host's clock right.",
    r"certificate": "Check AWS_ENDPOINT_URL, and name your own authority's file in AWS_CA_BUNDLE.",
    r"InvalidAccessKeyId|SignatureDoesNotMatch|Credentials|NoSuchBucket": _CHECK_KEYS,
}
_LASTING_IN_CLIENT = r"Credentials(Error)?:|ProfileNotFound|ParamValidation|CERTIFICATE_VERIFY"
_PASSING_CODES = ("RequestTimeout", "OperationAborted", "IncompleteBody", "SlowDown")
_PASSING_STATUSES = (408, 429)
_NOT_IMPLEMENTED = 501


class StoreError(FreightcastError):
    """The store is down, or refuses."""


class StoreRefusedError(StoreError, SettingsError):
    """The store refuses, so a task fails without its retries."""


def is_refusal(error: BaseException) -> bool:
    """Returns whether the error would come again, however long one waited."""
    if answer := s3_answer(error):
        status, code, _ = answer
        is_passing = status in _PASSING_STATUSES or code in _PASSING_CODES
        return (300 <= status < 500 and not is_passing) or status == _NOT_IMPLEMENTED
    lasting = PermissionError | FileNotFoundError | FileExistsError | NotADirectoryError
    return (
        isinstance(error, lasting | ValueError)
        or getattr(error, "errno", None) == errno.EROFS
        or bool(re.search(_LASTING_IN_CLIENT, reason(error)))
    )


def s3_answer(error: BaseException) -> tuple[int, str, str] | None:
    """Returns the status, code and message of the S3 reply behind the error, if there was one."""
    for raised in (error, error.__cause__):
        if isinstance(reply := getattr(raised, "response", None), dict):
            status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
            fault = reply.get("Error", {})
            return status, fault.get("Code") or str(status), fault.get("Message") or ""
    # Redirected without a region, botocore asks the bucket for one, is redirected, and so on.
    if "maximum recursion depth" in str(error):
        return 301, "PermanentRedirect", "it sends every request elsewhere"
    return None


def reason(error: BaseException) -> str:
    """Returns what the store or its client said, without any of this host's keys."""
    answer = s3_answer(error)
    text = f"{answer[1]}: {answer[2]}" if answer else f"{type(error).__name__}: {error}"
    for key in filter(None, map(os.environ.get, _KEYS)):
        text = text.replace(key, "***")
    return text


def explained(error: BaseException, address: str, action: Action) -> StoreError:
    """Returns the error to show when an action on the store fails, with its cause and remedy."""
    is_refused = is_refusal(error)
    if not address.startswith("s3://"):
        remedy = "Check that this host can write to that folder."
    elif is_refused:
        remedy = _remedy_for_refusal(error, action)
    else:
        remedy = "Check that it is up, and this host's AWS_ENDPOINT_URL."
    kind = StoreRefusedError if is_refused else StoreError
    return kind(f"The store {address} cannot be used ({reason(error)}). {remedy}")


def _remedy_for_refusal(error: BaseException, action: Action) -> str:
    """Returns the advice that fits the error with which a store refused a request."""
    answer = s3_answer(error)
    # A denial repeats the bucket's and the user's names, which could match any pattern.
    if answer and answer[1] in ("AccessDenied", "403"):
        return f"To {action} an object, this host's key needs {_PERMISSIONS[action]}."
    for pattern, remedy in _REMEDIES.items():
        if re.search(pattern, reason(error), re.IGNORECASE):
            return remedy
    return f"{_CHECK_KEYS} Check its AWS_ENDPOINT_URL too."
