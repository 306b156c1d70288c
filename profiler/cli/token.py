"""``ecg-profiler token``, whose commands create, list and revoke the server's access tokens."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from profiler.cli.options import JsonOption, StoreOption
from profiler.cli.output import out, print_json, say, table
from profiler.store.scopes import Scope

if TYPE_CHECKING:
    from profiler.store.tokens import Token, Tokens

app = typer.Typer(help="Manage the server's access tokens.", no_args_is_help=True)


@app.command()
def create(
    scope: Annotated[Scope, typer.Option(help="What it may do. admin may do everything.")],
    patient: Annotated[
        str | None, typer.Option(help="Whose samples an ingest token may send; '*' for anyone's.")
    ] = None,
    name: Annotated[str, typer.Option(help="Who holds it, for the list and the audit log.")] = "",
    ward: Annotated[str | None, typer.Option(help="Confine it to this ward's patients.")] = None,
    store: StoreOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create an access token and print it. It cannot be shown again."""
    with _open_tokens(store) as tokens:
        secret, token = tokens.create(scope, patient, name, ward)
    if as_json:
        print_json({"token": secret, **_as_json(token)})
    else:
        print(secret)
        say(f"Keep it now: only its hash is stored. Its id is {token.id}.")


@app.command("list")
def list_tokens(store: StoreOption = None, as_json: JsonOption = False) -> None:
    """List the tokens, oldest first."""
    with _open_tokens(store) as tokens:
        found = tokens.all()
    if as_json:
        for token in found:
            print_json(_as_json(token))
    elif found:
        listing = table("Id", "Scope", "Patient", "Ward", "Name", "Created (UTC)", "Revoked")
        for token in found:
            times = map(_day_and_time, (token.created_at, token.revoked_at))
            listing.add_row(token.id, token.scope, token.patient, token.ward, token.name, *times)
        out.print(listing)
    else:
        say("No tokens yet. Make one with: ecg-profiler token create --scope read")


@app.command()
def revoke(
    token: Annotated[str, typer.Argument(metavar="ID", help="Its id, or the token itself.")],
    store: StoreOption = None,
) -> None:
    """Revoke a token. When this returns, every server refuses it."""
    with _open_tokens(store) as tokens:
        say(f"Token {tokens.revoke(token).id} is revoked.")


@contextmanager
def _open_tokens(location: str | None) -> Iterator["Tokens"]:
    from profiler.store.client.connection import Store
    from profiler.store.tokens import Tokens

    with Store(location) as store:
        yield Tokens(store)


def _as_json(token: "Token") -> dict[str, Any]:
    return {"id": token.id} | {k: v for k, v in asdict(token).items() if k != "digest"}


def _day_and_time(seconds: int | None) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}" if seconds else ""
