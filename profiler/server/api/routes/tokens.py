"""The routes by which an administrator creates, lists and revokes access tokens."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Path
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.errors import InputError, OutOfWardError
from profiler.monitor.devices import placing
from profiler.replies.tokens import NewToken, TokenList
from profiler.server.api.access import expiry_in_words
from profiler.server.api.problems import RefusalError
from profiler.server.api.routes.common import (
    Serving,
    StrictBody,
    actor,
    body_of,
    guarded,
    json_reply,
    token_of,
    with_body,
)
from profiler.server.services import Services
from profiler.store.scopes import Scope
from profiler.store.tokens import Token, Tokens, expiry_of


class TokenRequest(StrictBody):
    scope: Annotated[
        Literal["ingest", "read", "clinician", "metrics", "admin"] | None,
        Field(description="It may be left out with `device`, which implies `ingest`."),
    ] = None
    name: Annotated[str, Field(description="Who holds it, for the list and the audit log.")] = ""
    patient: Annotated[
        str | None, Field(description="Whose samples it may send, or `*` for anyone's.")
    ] = None
    device: Annotated[str | None, Field(description="The device whose samples it may send.")] = None
    ward: Annotated[str | None, Field(description="Confines it to this ward's patients.")] = None
    expires_at: Annotated[
        float | str | None, Field(description="An RFC 3339 time, or seconds since 1970.")
    ] = None


router = APIRouter(prefix="/v1/tokens", tags=["tokens"])


@router.post("", response_model=NewToken, **with_body(Scope.ADMIN, TokenRequest))
async def create_token(request: Request, services: Serving) -> Response:
    """Create a token, which can neither leave your own token's ward nor outlive your token."""
    asked = await body_of(request, TokenRequest)
    if asked.scope is None and asked.device is None:
        raise InputError("A token needs `scope`, or `device` if it is for a device.")
    expires_at = None if asked.expires_at is None else expiry_of(asked.expires_at, "`expires_at`")
    _check_within(token_of(request), asked.ward, expires_at)
    if asked.device is not None and (ward := token_of(request).ward) is not None:
        await asyncio.to_thread(_check_device_is_on, services, asked.device, ward)
    secret, token = await asyncio.to_thread(
        Tokens(services.store).create,
        Scope(asked.scope or Scope.INGEST),
        asked.patient,
        asked.name,
        asked.ward,
        device=asked.device,
        expires_at=expires_at,
        actor=actor(request),
        spell="`{}`".format,
    )
    return json_reply(NewToken(token=secret, **token.as_json()))


@router.get("", response_model=TokenList, **guarded(Scope.ADMIN))
def list_tokens(request: Request, services: Serving) -> Response:
    """List the tokens, without their secrets. A ward's administrator gets only that ward's."""
    managed = (each for each in Tokens(services.store).all() if _manages(token_of(request), each))
    return json_reply(TokenList(tokens=[each.as_json() for each in managed]))


# The guards take a path parameter named "id" for a patient's.
@router.delete("/{token_id}", status_code=204, **guarded(Scope.ADMIN, 404, 422))
def revoke_token(
    request: Request,
    services: Serving,
    token_id: Annotated[str, Path(description="The token's `id`, and never its secret.")],
) -> Response:
    """Revoke a token. When the reply comes, every server refuses it. It is safe to send again."""
    tokens = Tokens(services.store)
    token = tokens.get(token_id)
    if token is None or not _manages(token_of(request), token):
        raise RefusalError("unknown-token", "There is no token with that id. See GET /v1/tokens.")
    tokens.revoke(token.id, actor(request))
    return Response(status_code=204)


def _manages(administrator: Token, token: Token) -> bool:
    return administrator.ward in (None, token.ward)


def _check_device_is_on(services: Services, device: str, ward: str) -> None:
    """Refuse another ward's device. Its newest token's ward would draw its next patient there."""
    stored, chart = placing.read_settled(services.worker, device)
    placing.check_reach(stored.device, chart, ward)
    own = (each for each in Tokens(services.store).all() if each.device == device)
    if any(each.ward not in (None, ward) and not each.revoked_at for each in own):
        raise OutOfWardError(f"This token is for the devices of ward {ward!r}.")


def _check_within(creator: Token, ward: str | None, expires_at: float | None) -> None:
    """Refuse a new token that would reach other wards than its creator's, or last longer."""
    if creator.ward not in (None, ward):
        raise RefusalError(
            "out-of-scope",
            f"Your token is confined to a ward, so `ward` must be {creator.ward!r}.",
        )
    if creator.expires_at is not None and (expires_at is None or expires_at > creator.expires_at):
        raise RefusalError(
            "out-of-scope",
            f"Your token expires, so `expires_at` must be {expiry_in_words(creator)} or earlier.",
        )
