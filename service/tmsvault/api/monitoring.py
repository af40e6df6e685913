"""The routes that a load balancer and Prometheus ask."""

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import SQLAlchemyError

from tmsvault.api.dependencies import TheVault, current_caller
from tmsvault.api.problems import problem_response
from tmsvault.errors import DiskFull
from tmsvault.maintenance.status import living_workers, require_room
from tmsvault_schemas.problems import ProblemDocument

router = APIRouter(tags=["server"])


@router.get("/health")
async def health() -> dict[str, str]:
    """Whether the server answers."""
    return {"status": "ok"}


@router.get("/ready", response_model=dict[str, str], responses={503: {"model": ProblemDocument}})
def ready(vault: TheVault) -> dict[str, str] | Response:
    """Whether the database answers, and the data folder is there and has room."""
    try:
        living_workers(vault)
        require_room(vault)
    except SQLAlchemyError:
        return problem_response(503, "The database does not answer.")
    except DiskFull:
        return problem_response(503, "The data folder's disk is full.")
    except OSError:
        return problem_response(503, "The data folder cannot be reached.")
    return {"status": "ready"}


@router.get("/metrics", dependencies=[Depends(current_caller)], response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Metrics for Prometheus. Any token will do, such as that of a user with no role."""
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_LATEST)
