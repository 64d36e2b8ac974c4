"""The Reviews page. Every route needs Airflow's login and the right to see the review DAG."""

from functools import cache
from urllib.parse import quote, urlencode

from airflow.api_fastapi.app import get_auth_manager, get_cookie_path
from airflow.api_fastapi.core_api.security import requires_access_dag
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exception_handlers import http_exception_handler
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse, RedirectResponse

from forecasting.catalogue import published_runs
from forecasting.questions.page.process import AnsweringProcess
from forecasting.questions.page.routes import question_routes
from forecasting.scheduling.environment import REVIEW_DAG, scheduled_workspace

_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "private, no-store"}

# FastAPI's own documentation routes would bypass the login.
app = FastAPI(
    dependencies=[Depends(requires_access_dag("GET", param_dag_id=REVIEW_DAG))],
    openapi_url=None,
    redirect_slashes=False,
)


@cache
def _answering_process() -> AnsweringProcess:
    return AnsweringProcess(scheduled_workspace().root)


app.include_router(question_routes(_answering_process, is_in_airflow=True))


@app.exception_handler(HTTPException)
async def guide_people(request: Request, error: HTTPException) -> Response:
    """Answers an error: a browser is led to the login and back, and a program gets the status."""
    if not _is_from_a_browser(request):
        return await http_exception_handler(request, error)
    if error.status_code == 401 or error.detail == "Invalid JWT token":
        query = f"?{request.url.query}" if request.url.query else ""
        back = urlencode({"next": quote(request.url.path) + query})
        login = RedirectResponse(f"{get_auth_manager().get_url_login()}?{back}", headers=_HEADERS)
        # FAB's session outlasts Airflow's token, and with one it leads to the home page instead.
        login.delete_cookie("session", path=get_cookie_path())
        return login
    refusal = f"Your account may not see {REVIEW_DAG}. Ask an administrator for the Viewer role."
    text = refusal if error.status_code == 403 else error.detail
    return PlainTextResponse(text, error.status_code, _HEADERS)


@app.get("/")
def list_reviews() -> HTMLResponse:
    from forecasting.reports.run_list import run_list_page

    return HTMLResponse(run_list_page(scheduled_workspace(), REVIEW_DAG), headers=_HEADERS)


@app.get("/forecasts.duckdb")
def download_database() -> FileResponse:
    return _published_file(scheduled_workspace().database.name)


@app.get("/runs/{run_id}/report.html")
def show_report(run_id: str, request: Request) -> Response:
    """Returns a run's report under a bar that says how the run stands today.

    A program gets the file as it was published, unless the run has since been retracted.
    """
    from forecasting.reports.run_list import report_with_bar

    file, workspace = _published_file("runs", run_id, "report.html"), scheduled_workspace()
    for run in published_runs(workspace, with_retracted=True):
        if run["run_id"] == run_id and (run["retracted_at"] or _is_from_a_browser(request)):
            return HTMLResponse(report_with_bar(workspace, run), headers=_HEADERS)
    return file


@app.get("/runs/{run_id}/{name}")
def run_file(run_id: str, name: str) -> FileResponse:
    return _published_file("runs", run_id, name)


def _is_from_a_browser(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def _published_file(*parts: str) -> FileResponse:
    """Returns a file from published/. Raises a 404 if it is missing, hidden or outside."""
    root = scheduled_workspace().published.resolve()
    if not any(part.startswith(".") or not part.isprintable() or len(part) > 200 for part in parts):
        path = root.joinpath(*parts).resolve()  # Links are followed first, so none leads outside.
        if path.is_relative_to(root) and path.is_file():
            shown = parts[-1] == "report.html"
            return FileResponse(path, headers=_HEADERS, filename=None if shown else path.name)
    raise HTTPException(404, "There is no such published file.")
