"""The ward page: static files that hold no patient data, and so need no token."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response

from profiler.report import catalogue_script

__all__ = ["router"]

_MEDIA_TYPES = {
    "css": "text/css",
    "html": "text/html",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-cache",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> Response:
    return await static_file("index.html")


@router.get("/static/{name}")
async def static_file(name: str) -> Response:
    if name not in _static_files():
        raise HTTPException(404, "The ward page has no such file.")
    content, media_type = _static_files()[name]
    return Response(content, media_type=media_type, headers=_HEADERS)


@cache
def _static_files() -> dict[str, tuple[bytes, str]]:
    return {"catalogue.js": (catalogue_script().encode(), _MEDIA_TYPES["js"])} | {
        file.name: (file.read_bytes(), media_type)
        for package in ("profiler.report", __name__)
        for file in (files(package) / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
    }
