"""What the pager is told while patients are admitted, moved, identified and discharged."""

import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from profiler import Client
from tests.deploy.crowd import fibrillating
from tests.deploy.stack import Paging
from tests.servers import ApiServer, wait_for
from tests.streams import FS, chunk_of, steady

FIBRILLATION = "EcgVentricularFibrillation"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    with ExitStack() as stack:
        server = stack.enter_context(ApiServer(folder, folder / "store"))
        client = stack.enter_context(Client(server.url, server.token))
        token = server.new_token("metrics")
        paging = stack.enter_context(Paging(folder, [server.port], token, hurried=True))

        def ask(method, path, **body):
            return server.http.request(method, f"/v1/{path}", json=body).raise_for_status()

        yield SimpleNamespace(client=client, paging=paging, ask=ask)


def summaries(alerts, patient):
    return [it["annotations"]["summary"] for it in alerts if it["labels"].get("patient") == patient]


def test_an_emergency_pages_once_for_each_device_and_outlasts_being_taken_off(ward):
    def wait_until_it_reads(where):
        expected = [f"Ventricular fibrillation: p-1042{where}, ward east"]
        wait_for(lambda: summaries(paging.firing(FIBRILLATION), "p-1042") == expected, where)

    paging = ward.paging
    ward.ask("PUT", "devices/bed-1", patient="p-1042", ward="east")
    ward.ask("PUT", "patients/p-1042/details", name="Test Patient")
    ward.client.ingest_from("bed-1", chunk_of(fibrillating(), 0, None))
    paging.wait_for_page(FIBRILLATION, patient="p-1042", device="bed-1", ward="east")
    wait_until_it_reads(" on bed-1")

    ward.ask("PUT", "devices/bed-2", patient="p-1042")
    paging.wait_for_page(FIBRILLATION, patient="p-1042", device="bed-2", ward="east")
    wait_until_it_reads(" on bed-2")

    ward.ask("PUT", "devices/bed-2", patient="p-1043")
    wait_until_it_reads(", last on bed-2")
    ward.client.ingest_from("bed-2", chunk_of(fibrillating(), 0, None))
    paging.wait_for_page(FIBRILLATION, patient="p-1043", device="bed-2")

    pages = paging.pages(FIBRILLATION, patient="p-1042")
    assert [each["labels"]["device"] for each in pages] == ["bed-1", "bed-2"]
    assert "Test Patient" not in str(paging.pages())
    located = paging.ask("query", query='ecg_patient_device{patient="p-1042"}')["result"]
    assert {each["metric"]["device"] for each in located} == {"bed-2"}


def test_a_provisional_patient_pages_until_named_and_their_emergency_follows_the_name(ward):
    paging = ward.paging
    patient = ward.client.ingest_from("bed-3", chunk_of(fibrillating(), 0, None)).patient
    page = paging.wait_for_page("EcgPatientProvisional", patient=patient, severity="warning")
    assert page["annotations"]["summary"].endswith(f": {patient} on bed-3")
    paging.wait_for_page(FIBRILLATION, patient=patient, device="bed-3")

    ward.ask("POST", f"patients/{patient}/identify", patient="p-1044")
    paging.wait_for_page(FIBRILLATION, patient="p-1044", device="bed-3")
    wait_for(lambda: not paging.firing("EcgPatientProvisional"), "the question to end")


def test_a_readmitted_patient_pages_until_someone_answers(ward):
    ward.client.ingest("room-5", chunk_of(steady().signal, 0, 10 * FS, stream="first"))
    ward.ask("POST", "patients/room-5/discharge")
    ward.client.ingest(
        "room-5", chunk_of(steady().signal, 10 * FS, 20 * FS, stream="second", offset=0)
    )
    page = ward.paging.wait_for_page("EcgPatientReadmitted", patient="room-5", severity="warning")
    assert page["annotations"]["summary"] == "Signal after a discharge: room-5"

    ward.ask("POST", "patients/room-5/readmission", person="same")
    wait_for(lambda: not ward.paging.firing("EcgPatientReadmitted"), "the question to end")


def test_a_device_s_token_pages_by_the_time_it_expires(ward):
    made = ward.ask("POST", "tokens", device="bed-6", expires_at=time.time() + 10).json()
    page = ward.paging.wait_for_page("EcgTokenExpiring", device="bed-6", severity="warning")
    assert page["annotations"]["summary"].startswith(f"The ingest token {made['id']} of bed-6 ")
