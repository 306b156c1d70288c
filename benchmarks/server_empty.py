"""The yardsticks: handlers that read a chunk's body and do nothing, on the server's stack.

One is a FastAPI route. With --asgi it is a plain ASGI application, as the server's handler is.
"""

import sys

from fastapi import FastAPI, Request, Response
from starlette.types import Receive, Scope, Send

from profiler.server.processes.serving import listen, run, server_config

app = FastAPI(openapi_url=None)


@app.post("/v1/patients/{id}/chunks")
async def chunks(request: Request) -> Response:
    await request.body()
    return Response(b"{}", media_type="application/json")


@app.get("/readyz")
async def readyz() -> Response:
    return Response()


async def plain_app(scope: Scope, receive: Receive, send: Send) -> None:
    if scope.get("method") == "POST":
        response = await chunks(Request(scope, receive))
        await response(scope, receive, send)
    else:
        await app(scope, receive, send)


if __name__ == "__main__":
    chosen = plain_app if "--asgi" in sys.argv else app
    run(server_config(lambda: chosen), listen("127.0.0.1", int(sys.argv[-1])))
