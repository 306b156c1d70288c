"""What our HTTP protocol adds to a request's ASGI scope, once all of its body has arrived."""

from starlette.types import Scope

REPLY_AT_ONCE = "ecg.reply_at_once"


def has_whole_body(scope: Scope) -> bool:
    return REPLY_AT_ONCE in scope


def reply_at_once(scope: Scope, json: bytes) -> bool:
    """Send a 200 in one write. If that cannot be done, nothing is sent."""
    send = scope.get(REPLY_AT_ONCE)
    return bool(send and send(scope, json))
