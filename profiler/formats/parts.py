"""Chooses which of a file's arrays or sheets to read. ``--lead`` can name these as well."""

from collections.abc import Sequence
from dataclasses import replace

from profiler.errors import InputError
from profiler.formats.leads import listing
from profiler.formats.request import Request


def choose_parts(
    kind: str, names: Sequence[str], plain: Sequence[int], request: Request
) -> tuple[list[int], Request]:
    """Choose which of a file's arrays or sheets to read, and return their indices in ``names``.

    Those that ``--lead`` names are chosen, or else ``plain``, the indices of those that the caller
    found to be clearly the ECG. A copy of the request is returned too, without the ``--lead``
    values that were used up. ``kind`` is "array", "list" or "sheet", for the error if there is
    nothing to choose.
    """
    places = {name.casefold(): at for at, name in enumerate(names)}
    asked = [lead.casefold() for lead in request.leads]
    if not plain and not any(lead in places for lead in asked):
        numbers = {str(at + 1): at for at in range(len(names))}
        places = {lead: numbers[lead] for lead in asked if lead in numbers}
    named = list(dict.fromkeys(places[lead] for lead in asked if lead in places))
    if not (named or plain):
        raise InputError(
            f"cannot tell which {kind} holds the ECG. Choose with --lead among {listing(names)}."
        )
    left = [lead for lead in request.leads if lead.casefold() not in places]
    return named or list(plain), replace(request, leads=left)
