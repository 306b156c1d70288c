"""Holds a real reply to the type that the OpenAPI description gives for it."""

import orjson
from pydantic import TypeAdapter


def checked(reply_type, reply):
    """Return the reply as a dict, if it has exactly the described members, of the right types."""
    body = reply if isinstance(reply, bytes | str) else orjson.dumps(reply)
    TypeAdapter(reply_type).validate_json(body, strict=True)
    return orjson.loads(body)
