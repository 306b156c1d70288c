"""The yardstick: a route that reads a chunk's body and does nothing, on the server's stack."""

import sys

from fastapi import FastAPI, Request, Response

from profiler.server.processes.huge_pages import HugePages
from profiler.server.processes.serving import listen, run, server_config

app = FastAPI(openapi_url=None)


@app.post("/v1/patients/{id}/chunks")
async def chunks(request: Request) -> Response:
    await request.body()
    return Response(b"{}", media_type="application/json")


@app.get("/readyz")
async def readyz() -> Response:
    HugePages().gather()  # as a worker does
    return Response()


if __name__ == "__main__":
    run(server_config(lambda: app), listen("127.0.0.1", int(sys.argv[-1])))
