"""Finds the resources in a FHIR document, and reads JSON members of uncertain type."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from profiler.errors import InputError

Json = dict[str, Any]


class Entry(NamedTuple):
    """A FHIR resource, with its lower-case type and its place in the document."""

    resource: Json
    kind: str
    url: str
    """The ``fullUrl`` in a Bundle of this resource, or of the resource that contains it."""
    container: Json | None


def entries(node: object, url: str = "", container: Json | None = None) -> Iterator[Entry]:
    """Yield every resource in a document, including those in Bundles and contained ones."""
    for resource in objects(node):
        yield Entry(resource, str(resource.get("resourceType")).strip().lower(), url, container)
        for entry in objects(resource.get("entry")):
            yield from entries(entry.get("resource"), str(entry.get("fullUrl") or ""))
        yield from entries(resource.get("contained"), url, resource)


def lacks_pages(found: list[Entry]) -> bool:
    """Return whether a Bundle links to a page of search results that is not in the document.

    The user is then told that only this page was read.
    """
    bundles = [entry.resource for entry in found if entry.kind == "bundle"]
    links = [
        (str(link.get("relation")).lower(), str(link.get("url")))
        for bundle in bundles
        for link in objects(bundle.get("link"))
    ]
    held = {url for relation, url in links if relation == "self"}
    return any(way in ("next", "previous", "prev") and url not in held for way, url in links)


def number_in(node: Json, key: str) -> float | None:
    if node.get(key) is None:
        return None
    try:
        number = float(str(node[key]))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the FHIR element {key!r} is no number. Correct the export.")
    return number


def as_object(node: object) -> Json:
    return node if isinstance(node, dict) else {}


def objects(node: object) -> list[Json]:
    """Return the JSON objects in a node, which may be one object, a list or anything else."""
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]
