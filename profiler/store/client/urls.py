"""A store's URL, which may name more nodes of a cluster as ``?node=HOST:PORT``."""

from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

_NODE = "node="


def without_secrets(url: str) -> str:
    """Return the URL without its user, password and query, for use in messages."""
    scheme, _, rest = url.partition("://")
    try:
        parts = urlsplit(f"{scheme}://{rest.rpartition('@')[2]}")
    except ValueError:
        return f"{scheme}://…"
    return f"{scheme}://{parts.netloc}{parts.path}"


def entrances(url: str) -> list[str]:
    """Split a store's URL into a plain Redis URL for each node that it names, its host's first."""
    start, _, query = url.partition("?")
    options = query.split("&")
    kept = "&".join(each for each in options if not each.startswith(_NODE))
    own = f"{start}?{kept}" if kept else start
    nodes = [unquote(each.removeprefix(_NODE)) for each in options if each.startswith(_NODE)]
    return list(dict.fromkeys([own, *(at_address(own, node) for node in nodes)]))


def with_nodes(url: str, addresses: Iterable[str]) -> str:
    """Return the URL with a ``node=`` option for each of these addresses."""
    nodes = "&".join(_NODE + quote(address, safe=":") for address in addresses)
    return f"{url}{'&' if '?' in url else '?'}{nodes}"


def at_address(url: str, address: str) -> str:
    """Return the URL with another host and port, and the same user and options."""
    parts = urlsplit(url)
    user, at, _ = parts.netloc.rpartition("@")
    return parts._replace(netloc=user + at + address).geturl()
