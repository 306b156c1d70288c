"""The replies about access tokens."""

from typing import Annotated

from profiler.replies.base import About, EpochSeconds, Reply


class TokenEntry(Reply):
    """An access token, without its secret."""

    id: str
    scope: str
    patient: Annotated[str | None, About("Whose samples it may send, or `*` for anyone's.")]
    device: Annotated[str | None, About("The device whose samples it may send.")]
    ward: Annotated[str | None, About("The ward that it is confined to.")]
    name: str
    created_at: EpochSeconds
    expires_at: EpochSeconds | None
    revoked_at: EpochSeconds | None


class NewToken(TokenEntry):
    """An access token that has just been created."""

    token: Annotated[str, About("The secret. It cannot be shown again.")]


class TokenList(Reply):
    """The access tokens, oldest first, with those that are revoked or have expired."""

    tokens: list[TokenEntry]
