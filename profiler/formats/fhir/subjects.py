"""Checks that Observations are all of one patient.

Identifiers are compared and then dropped.

Each way of naming a subject, such as a URL or an identifier, is an "alias". Aliases that appear
together in one reference or one Patient resource belong to the same person.
"""

import re
from collections.abc import Sequence
from itertools import chain
from urllib.parse import unquote

from profiler.errors import InputError
from profiler.formats.fhir.resources import Entry, Json, as_object, objects

Alias = tuple[str, ...]

_RESTFUL = re.compile(r"(?:(?P<base>.*)/)?(?P<id>[A-Za-z]+/[^/?]+)/?")
_CONDITIONAL = re.compile(r"[?&]identifier=(?:([^|&]*)\|)?([^&]*)")
_VERSION = re.compile(r"/_history(?:/[^/]*)?$")


class _People:
    """Works out which FHIR references and identifiers name the same patient, by union-find.

    It is used to check that all of a file's Observations are of one person.
    """

    def __init__(self) -> None:
        self._parents: dict[Alias, Alias] = {}

    def person(self, alias: Alias) -> Alias:
        while (parent := self._parents.setdefault(alias, alias)) != alias:
            self._parents[alias] = self._parents[parent]
            alias = parent
        return alias

    def join(self, aliases: Sequence[Alias]) -> None:
        for alias in aliases:
            self._parents[self.person(alias)] = self.person(aliases[0])

    def join_relative_ids(self) -> None:
        """Match a relative id such as ``Patient/1`` to its absolute form, if one server has it.

        If several servers have a patient with that id, it is matched to none.
        """
        servers: dict[Alias, list[Alias]] = {}
        for alias in self._parents:
            if alias[0] == "id" and alias[1]:
                servers.setdefault(("id", "", alias[2]), []).append(alias)
        for relative, absolute in servers.items():
            if len(absolute) == 1:
                self.join([relative, *absolute])


def check_one_subject(observations: Sequence[Entry], found: Sequence[Entry]) -> None:
    """Raise ``InputError`` unless the Observations' subjects can be shown to be one person."""
    people = _People()
    for entry in found:
        if entry.kind == "patient":
            people.join(_of_patient(entry))
    subjects = [as_object(entry.resource.get("subject")) for entry in observations]
    aliases = list(map(_of_subject, subjects, observations))
    for known in aliases:
        people.join(known)
    people.join_relative_ids()
    persons = {people.person(known[0]) for known in aliases if known}
    # Display text tells two people apart only for subjects without a reference or identifier.
    displays = [" ".join(str(s.get("display") or "").casefold().split()) for s in subjects]
    vouched = {"", *(display for display, known in zip(displays, aliases, strict=True) if known)}
    if len(persons) + len(set(displays) - vouched) > 1 or _contradict(aliases):
        raise InputError(
            "the Observations are of several patients, or name one in ways that cannot be "
            "matched. Send one patient's."
        )


def _contradict(subjects: list[list[Alias]]) -> bool:
    """Return whether the ids of FHIR Observations' subjects prove them to be different patients.

    Each subject is given as a list of its references and identifiers. Two different resource ids,
    or two identifiers in one system, mean two people, whatever else they share.
    """
    values: dict[Alias, set[str]] = {}
    for kind, *within, value in chain(*subjects):
        if kind in ("id", "identifier"):
            values.setdefault((kind, *within) if kind == "identifier" else (kind,), set()).add(
                value
            )
    return any(len(found) > 1 for found in values.values())


def _of_subject(subject: Json, observation: Entry) -> list[Alias]:
    reference = str(subject.get("reference") or "").strip()[:2000]
    aliases = _identifiers(subject)
    if reference.startswith("#"):
        owner = observation.container or observation.resource
        aliases.append(("contained", str(id(owner)), reference[1:]))
        if reference == "#":
            aliases += _of_patient(Entry(owner, "patient", observation.url, None))
    elif conditional := _CONDITIONAL.search(unquote(reference)):
        aliases.append(("identifier", conditional[1] or "", conditional[2]))
    elif reference:
        aliases.append(_located(reference, observation.url))
    return aliases


def _of_patient(patient: Entry) -> list[Alias]:
    resource, own_id = patient.resource, str(patient.resource.get("id") or "")
    aliases = _identifiers(resource)
    if patient.container is not None:
        # A contained Patient's id means nothing outside its container. Without identifiers, it can
        # be matched only by its content.
        content = str(sorted((key, str(value)) for key, value in resource.items() if key != "id"))
        return [
            *(aliases or [("content", content)]),
            ("contained", str(id(patient.container)), own_id),
        ]
    if patient.url:
        aliases.append(_located(patient.url, ""))
    if own_id:
        aliases.append(_located(f"Patient/{own_id}", patient.url))
    return aliases


def _identifiers(node: Json) -> list[Alias]:
    return [
        (
            "identifier",
            str(identifier.get("system") or "").strip(),
            str(identifier["value"]).strip(),
        )
        for identifier in objects(node.get("identifier"))
        if identifier.get("value") is not None
    ]


def _located(reference: str, entry_url: str) -> Alias:
    """Turn a FHIR reference such as ``Patient/1`` into a key for telling patients apart.

    A relative reference is resolved against the server in ``entry_url``, its Bundle entry's URL.
    """
    target, entry = (
        _RESTFUL.fullmatch(_VERSION.sub("", url[:2000])) for url in (reference, entry_url)
    )
    if not target:
        return "url", reference
    return "id", target["base"] or (entry and entry["base"]) or "", target["id"]
