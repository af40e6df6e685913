"""Add the web app to the API's application."""

import importlib
import pkgutil
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from tmsvault.api.problems import problem_response
from tmsvault.api.routes import tus
from tmsvault.errors import NotFound
from tmsvault.web import pages
from tmsvault.web.page import error_page, signed_in_visit
from tmsvault.web.security import protect


def add_web(app: FastAPI) -> None:
    """Serve the pages, their scripts and styles, and tus for the signed-in browser."""
    for module in pkgutil.iter_modules(pages.__path__):
        app.include_router(importlib.import_module(f"{pages.__name__}.{module.name}").router)
    app.include_router(tus.router, dependencies=[Depends(signed_in_visit)], include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))

    @app.exception_handler(404)
    async def _no_page(request: Request, error: HTTPException) -> Response:
        if "text/html" not in request.headers.get("accept", ""):
            return problem_response(404, str(error.detail))
        return protect(error_page(request, NotFound("There is no page at this address.")))
