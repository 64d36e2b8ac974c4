"""The page's routes. All only read, and all lie under `ask`, wherever they are mounted."""

from collections.abc import Callable

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import PlainTextResponse

from forecasting.questions.page.process import AnsweringProcess, refusal

# Proxies refuse an address of over 8,000 characters.
LONGEST_QUERY = 7_000
_FILES = ("scenario.toml", "answer.xlsx")
_ACTIONS = ("answer", "line", "how-much", *_FILES)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-store",
    "X-Frame-Options": "SAMEORIGIN",
}


def question_routes(process: Callable[[], AnsweringProcess], is_in_airflow: bool) -> APIRouter:
    """Returns the routes of the page and its requests. Outside Airflow, the page is also at /."""
    router = APIRouter()

    def respond(action: str, request: Request) -> Response:
        query = {**request.query_params, "is_in_airflow": "yes" * is_in_airflow}
        if len(request.url.query) > LONGEST_QUERY:
            reply = refusal("This question is too long. Remove some of its changes.", 413)
        else:
            reply = process().ask(action, query)
        if reply.status != 200 and action in ("page", *_FILES):
            return PlainTextResponse(reply.error, reply.status, _HEADERS)
        saved = (
            {"Content-Disposition": f"attachment; filename={action}"} if action in _FILES else {}
        )
        return Response(reply.body, reply.status, _HEADERS | saved, reply.media_type)

    def page(request: Request) -> Response:
        return respond("page", request)

    @router.get("/ask/{action}")
    def part_of_page(action: str, request: Request) -> Response:
        if action not in _ACTIONS:
            raise HTTPException(404, "There is no such page.")
        if request.headers.get("sec-fetch-site") == "cross-site":
            raise HTTPException(403, "Only the page itself may ask this.")
        return respond(action, request)

    for path in ("/ask",) if is_in_airflow else ("/ask", "/"):
        router.get(path)(page)
    return router


def standalone_app(process: AnsweringProcess) -> FastAPI:
    """Returns the app of `freightcast serve`. It answers only to this machine's own names.

    Otherwise any web site could read the budget, by pointing a name of its own at 127.0.0.1.
    """
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    app.include_router(question_routes(lambda: process, is_in_airflow=False))
    return app
