"""S3's refusals, from a stand-in in front of a real S3 server, as tasks and `check` meet them."""

import logging
from urllib.parse import unquote

import pytest

from forecasting.errors import SettingsError
from forecasting.execution.shared_store import SharedStore
from forecasting.scheduling.preflight import check_workspace
from tests.servers import S3, s3_gate
from tests.workspaces import make_workspace

pytestmark = pytest.mark.cluster
TOKEN = "a-simulated-token"
DENIED = (403, "AccessDenied", "Access to the region-reports bucket is denied")


@pytest.fixture
def behind(s3, monkeypatch):
    """Puts a gate with the given rule between the clients and the server."""
    rules = []
    with s3_gate(s3, lambda request: rules[-1](request)) as gate:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{gate.server_port}")
        yield rules.append


@pytest.fixture
def verdict(tmp_path):
    settings = f'[review]\nstore = "{S3.store}"\ncopy_to_store = true\n'
    workspace = make_workspace(tmp_path / "myco", settings)
    return lambda: next(str(f) for f in check_workspace(workspace, False) if f.subject == "store")


def as_a_task_does(folder):
    store, file = SharedStore(S3.store, 20), folder / "parcel"
    file.write_text("work")
    store.put("scratch/0.validate.zip", file)
    assert not store.get("scratch/0.trend.zip", file) and store.get("scratch/0.validate.zip", file)


def refusal_of_a_task(folder, caplog):
    """Airflow's tasks do not retry a `SettingsError`."""
    with caplog.at_level(logging.DEBUG), pytest.raises(SettingsError) as raised:
        as_a_task_does(folder)
    assert "Waiting" not in caplog.text and TOKEN not in f"{raised.value} {caplog.text}"
    return str(raised.value)


def has_checksum(request):
    return "x-amz-checksum-crc32" in request.headers


def has_token(request):
    return request.headers["x-amz-security-token"] == TOKEN


def in_another_region(request):
    return "/eu-west-1/" not in request.headers["Authorization"]


# What the server objects to, and the variable that mends it.
CHECKSUM = has_checksum, "AWS_REQUEST_CHECKSUM_CALCULATION", "when_required"
OLD_TOKEN = has_token, "AWS_SESSION_TOKEN", "a-renewed-token"
REGION = in_another_region, "AWS_DEFAULT_REGION", "eu-west-1"
REFUSALS = [
    (CHECKSUM, 400, "XAmzContentSHA256Mismatch", "The hash does not match."),
    (CHECKSUM, 400, "InvalidArgument", "Unsupported header 'x-amz-checksum-crc32'."),
    (CHECKSUM, 501, "NotImplemented", "A header is not implemented."),
    (OLD_TOKEN, 400, "InvalidToken", f"{TOKEN} is malformed."),
    (OLD_TOKEN, 400, "ExpiredToken", "It has expired."),
    (REGION, 400, "AuthorizationHeaderMalformed", "'us-east-1' is wrong; expecting 'eu-west-1'"),
    (REGION, 301, "PermanentRedirect", "Use the bucket's endpoint."),
]


@pytest.mark.parametrize("case", REFUSALS, ids=[case[2] for case in REFUSALS])
def test_a_refusal_is_named_at_once_with_a_remedy_that_works(
    behind, verdict, tmp_path, monkeypatch, caplog, case
):
    (objects_to, variable, value), *refusal = case
    monkeypatch.setenv("AWS_SESSION_TOKEN", TOKEN)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    behind(lambda request: objects_to(request) and refusal)
    said = refusal_of_a_task(tmp_path, caplog)
    assert refusal[1] in said and variable in said
    assert verdict() == f"FAULT  store: {said}"
    monkeypatch.setenv(variable, value)
    as_a_task_does(tmp_path)
    assert verdict().startswith("ok")


def test_403_for_a_missing_object_fails_the_check_as_it_does_a_task(
    s3, behind, verdict, tmp_path, caplog
):
    def hides_what_is_missing(request):
        path = unquote(request.path).lstrip("/")
        asks_for_an_object = request.command in ("GET", "HEAD") and "?" not in path
        return asks_for_an_object and not (s3.folder / path).is_file() and DENIED

    behind(hides_what_is_missing)
    found = verdict()
    assert not s3.names("") and "s3:ListBucket" in found
    assert found == f"FAULT  store: {refusal_of_a_task(tmp_path, caplog)}"


@pytest.mark.parametrize(
    ("method", "part", "permission"),
    [
        ("PUT", "/published/", "s3:PutObject"),
        ("PUT", "/logs/", "s3:PutObject"),
        ("GET", "/scratch/", "s3:GetObject"),
        ("GET", "list-type", "s3:ListBucket"),
        ("DELETE", "/scratch/", "s3:DeleteObject"),
    ],
)
def test_check_names_each_permission_that_a_task_would_lack(
    behind, verdict, monkeypatch, method, part, permission
):
    monkeypatch.setenv("FREIGHTCAST_STORE", S3.store)
    behind(lambda request: request.command == method and part in request.path and DENIED)
    found = verdict()
    assert found.startswith("FAULT") and f"needs {permission}" in found


@pytest.mark.parametrize("fault", [(503, "SlowDown", "Later."), (400, "RequestTimeout", "Idle.")])
def test_a_busy_store_is_waited_for(behind, tmp_path, caplog, fault):
    faults = [fault]
    behind(lambda request: faults and faults.pop())
    as_a_task_does(tmp_path)
    assert "Waiting for the store" in caplog.text


def test_a_missing_bucket_is_not_taken_for_a_missing_object(s3, tmp_path):
    with pytest.raises(SettingsError, match="NoSuchBucket"):
        SharedStore("s3://mistyped", 20).get("scratch/0.trend.zip", tmp_path / "parcel")
