"""A dashboard service with no authorization rule of its own."""

from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException
from pydantic import BaseModel

from authorization import connect, refuse_denied_fields, require_permission, without_denied_fields
from postern.v1.authorizer_pb2 import CheckResponse

app = FastAPI(lifespan=connect)

DASHBOARDS: dict[str, dict[str, object]] = {"sales": {"title": "Sales", "budget": 50_000}}


class Changes(BaseModel):
    title: str | None = None
    budget: int | None = None


@app.get("/dashboards/{dashboard_id}")
async def view_dashboard(
    dashboard_id: str,
    decision: Annotated[CheckResponse, Depends(require_permission("dashboard.view", "dashboard_id"))],
) -> dict[str, object]:
    return without_denied_fields(find(dashboard_id), decision)


@app.patch("/dashboards/{dashboard_id}", status_code=204)
async def edit_dashboard(
    dashboard_id: str,
    body: Changes,
    decision: Annotated[CheckResponse, Depends(require_permission("dashboard.edit", "dashboard_id"))],
) -> None:
    changes = body.model_dump(exclude_none=True)
    refuse_denied_fields(changes, decision)
    find(dashboard_id).update(changes)


def find(dashboard_id: str) -> dict[str, object]:
    if dashboard_id not in DASHBOARDS:
        raise HTTPException(404, "no such dashboard")
    return DASHBOARDS[dashboard_id]
