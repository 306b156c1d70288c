"""Tables of notes, which are read a piece at a time."""

import gzip
import json

import pytest

from profiler.archive.contents import Note, Table
from profiler.archive.objects import InMemory
from profiler.archive.patient import PatientArchive
from profiler.errors import UnusablePatientError

FOLDER = "notes/symptoms/"
LIKE_A_NOTE = {"a": {}, "b": {"version": 1, "value": '},"c":{"version":'}}


@pytest.fixture
def archive():
    return PatientArchive(InMemory(), "ann", 1.0)


def put(archive, name, notes, **style):
    rows = {key: {"version": version, "value": value} for key, (version, value) in notes.items()}
    content = gzip.compress(json.dumps({"format": 1, "notes": rows}, **style).encode())
    archive.objects.put(f"{archive.prefix}{FOLDER}{name}.json.gz", content)


def read(archive):
    found = archive.notes(Table.SYMPTOMS)
    return {key: (each.version, json.loads(each.value)) for key, each in found.items()}


@pytest.mark.parametrize("style", [{"separators": (",", ":")}, {"indent": 1}])
@pytest.mark.parametrize("value", [{"text": "faint"}, None, LIKE_A_NOTE, "long" * 30_000], ids=type)
def test_a_long_table_is_read_whole_whatever_its_notes_hold(archive, value, style):
    count = 500_000 // len(json.dumps(value) + " " * 40)
    notes = {f'{each}"}},': (each, value) for each in range(count)}
    put(archive, "a", notes, **style)
    assert read(archive) == notes


def test_the_highest_version_holds_in_whichever_object_it_is(archive):
    put(archive, "a", {"both": (1, "old"), "kept": (5, "new"), "long": (1, list(range(99)))})
    put(archive, "b", {"both": (2, "new"), "kept": (4, "old"), "own": (1, "new")})
    archive.add_notes([Note(Table.SYMPTOMS, "long", 2, b'"new"')])
    assert [value for _, value in read(archive).values()] == ["new"] * 4
    assert len(archive.objects.list(archive.prefix + FOLDER)) == 1


@pytest.mark.parametrize("damage", [lambda it: it[:-20], lambda it: it[:-8] + bytes(8)])
def test_damage_at_the_end_of_a_long_table_is_named(archive, damage):
    archive.add_notes(Note(Table.SYMPTOMS, str(each), 1, b"{}") for each in range(9000))
    [name] = archive.objects.list(archive.prefix + FOLDER)
    archive.objects.put(name, damage(archive.objects.get(name)))
    with pytest.raises(UnusablePatientError, match=name):
        archive.notes(Table.SYMPTOMS)
