"""FastAPI dependencies that ask Postern. Copy this file, and replace `current_subject` with your own login."""

import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Annotated

import grpc
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from google.rpc import error_details_pb2, status_pb2

from postern.v1.authorizer_pb2 import CheckRequest, CheckResponse
from postern.v1.authorizer_pb2_grpc import AuthorizerStub

TIMEOUT_SECONDS = 10
SAMPLE_SESSIONS = {"ada-token": "ada", "eve-token": "eve", "vic-token": "vic"}

logger = logging.getLogger(__name__)


@asynccontextmanager
async def connect(app: FastAPI) -> AsyncIterator[None]:
    """The application's lifespan: one channel serves every request, and reconnects by itself."""
    address = os.environ.get("POSTERN_SERVER", "127.0.0.1:7410")
    # The sidecar is never behind a proxy, and is soon back after a restart.
    options = [("grpc.enable_http_proxy", 0), ("grpc.max_reconnect_backoff_ms", 1000)]
    async with grpc.aio.insecure_channel(address, options) as channel:
        app.state.authorizer = AuthorizerStub(channel)
        yield


async def current_subject(bearer: Annotated[HTTPAuthorizationCredentials, Depends(HTTPBearer())]) -> str:
    """Who makes the request."""
    user = SAMPLE_SESSIONS.get(bearer.credentials)
    if user is None:
        raise HTTPException(401, "unknown token", headers={"WWW-Authenticate": "Bearer"})
    return f"user:{user}"


def require_permission(permission: str, parameter: str) -> Callable[..., Awaitable[CheckResponse]]:
    """A dependency that gives the decision, or ends the request unless it allows.

    `parameter` is the path parameter with the resource's id, and names its type: `dashboard_id` is a `dashboard`.
    """
    resource_type = parameter.removesuffix("_id")

    async def dependency(request: Request, subject: Annotated[str, Depends(current_subject)]) -> CheckResponse:
        resource = f"{resource_type}:{request.path_params[parameter]}"
        question = CheckRequest(subject=subject, permission=permission, resource=resource)
        try:
            decision: CheckResponse = await request.app.state.authorizer.Check(question, timeout=TIMEOUT_SECONDS)
        except grpc.aio.AioRpcError as error:
            if _reason(error) in ("INVALID", "TOO_LARGE"):
                raise HTTPException(400, f"{parameter} isn't a valid id") from error
            logger.error("no decision on %s: %s", permission, error.details())
            raise HTTPException(503, "authorization is unavailable") from error
        if not decision.allowed:
            raise HTTPException(403, {"code": decision.code, "required_role": decision.required_role})
        return decision

    return dependency


def without_denied_fields(record: Mapping[str, object], decision: CheckResponse) -> dict[str, object]:
    """What the subject may see of a record."""
    return {field: value for field, value in record.items() if field not in decision.denied_fields}


def refuse_denied_fields(changes: Mapping[str, object], decision: CheckResponse) -> None:
    """Ends a request that would change a field that the subject may not."""
    if denied := [field for field in decision.denied_fields if field in changes]:
        raise HTTPException(403, {"code": "FIELD_DENIED", "fields": denied})


def _reason(error: grpc.aio.AioRpcError) -> str:
    """The stable reason that Postern gives with an error. An error from the network has none."""
    status = status_pb2.Status.FromString(error.trailing_metadata().get("grpc-status-details-bin") or b"")
    info = error_details_pb2.ErrorInfo()
    return str(info.reason) if any(detail.Unpack(info) for detail in status.details) else ""
