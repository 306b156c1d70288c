"""A report says whose it is, as JSON and as FHIR. ``test_page`` has the printed form."""

from datetime import datetime

import pytest
from fhir.resources.R4B.bundle import Bundle
from fhirclient.models import bundle

from profiler.report import Form
from profiler.simulator import Phase
from profiler.store.edits.details import replace_details
from tests.charts import set_chart
from tests.people import DETAILS
from tests.report.scenes import START, conclusion, play, report

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def resources(store):
    """The Bundle's resources by their full URLs, once both libraries have accepted it."""
    found = report(store, form=Form.FHIR)
    bundle.Bundle(found, strict=True)
    Bundle.model_validate(found)
    return {entry["fullUrl"]: entry["resource"] for entry in found["entry"]}


@pytest.mark.parametrize(
    ("born", "start", "age"),
    [
        ("1961-03-02", "2026-03-01T23:30:00-05:00", 64),
        ("1961-03-02", "2026-03-02T00:30:00+01:00", 65),
        ("2000-02-29", "2026-02-28T12:00:00+00:00", 25),
        ("2020-01-01", "2020-01-01T12:00:00+00:00", 0),
        ("2020-01-01", "2019-12-31T12:00:00+00:00", None),
        ("1961-03-02", None, None),
    ],
)
def test_the_age_is_that_on_the_recordings_own_day(store, born, start, age):
    play(store, Phase(10), start=start and datetime.fromisoformat(start))
    replace_details(store, "ann", {"birth_date": born}, "test")
    assert report(store)["age_years"] == age


def test_every_resource_refers_to_a_patient_with_the_details(store):
    play(store, Phase(30), start=START)
    before = report(store)
    assert "Patient" not in [each["resourceType"] for each in resources(store).values()]
    replace_details(store, "ann", DETAILS, "test")
    assert report(store) == before | {"details": DETAILS, "age_years": 64}

    found = resources(store)
    first, *_, statement = found.values()
    person = found.pop(first["subject"]["reference"])
    assert all(each["subject"] == first["subject"] for each in found.values())
    assert (person["resourceType"], person["name"]) == ("Patient", [{"text": DETAILS["name"]}])
    assert (person["gender"], person["birthDate"]) == ("female", "1961-03-02")
    number, pseudonym = person["identifier"]
    assert (number.pop("type")["coding"][0]["code"], number) == ("MR", DETAILS["identifier"])
    assert pseudonym == first["subject"]["identifier"] == {"value": "ann"}
    assert found[first["basedOn"][0]["reference"]]["reasonCode"][0]["text"] == DETAILS["indication"]
    assert statement["medicationCodeableConcept"] == {"text": DETAILS["medication"]}


def test_a_system_that_is_no_uri_is_the_assigner_and_nothing_is_empty(store):
    replace_details(store, "ann", {"identifier": {"system": "Test Hospital", "value": "1"}}, "test")
    *_, person = resources(store).values()
    assert set(person) == {"resourceType", "id", "identifier"}
    assert "system" not in person["identifier"][0]
    assert person["identifier"][0]["assigner"] == {"display": "Test Hospital"}


@pytest.mark.parametrize(
    ("flag", "words"),
    [("provisional", "Person not identified"), ("readmitted", "Identity not confirmed")],
)
def test_a_doubt_about_the_person_comes_first(store, flag, words):
    play(store, Phase(30))
    assert report(store)[flag] is False
    set_chart(store, "ann", **{flag: True})
    assert report(store)[flag] is True
    assert conclusion(store).startswith(words)
