import json
import re

import pytest

from profiler import Monitor
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles
from profiler.ward.sources import Source
from tests.charts import set_chart
from tests.people import NO_DETAILS
from tests.streams import record_of, steady


@pytest.fixture
def store():
    with Store() as store, Monitor() as monitor:
        list(monitor.replay("p", record_of(steady(20).signal)))
        yield store


def test_options_set_and_clear_single_members(cli):
    def details(*options):
        return json.loads(cli("profile", "details", "p", "--json", *options).stdout)

    cli("profile", "details", "p", status=2)
    first = cli("profile", "details", "p", "--name", "[b]Test Patient", "--medication", "A\nB")
    assert re.search(r"Name +\[b\]Test Patient\n.*Medication +A\n +B\n", first.stdout, re.DOTALL)
    assert "never sent data" in first.stderr
    details("--identifier", "1", "--identifier-system", "Test Hospital", "--medication", "")
    number = {"system": "Test Hospital", "value": "2"}
    expected = NO_DETAILS | {"name": "[b]Test Patient", "identifier": number}
    assert details("--identifier", "2") == expected
    refused = cli("profile", "details", "p", "--name", "X", "--birth-date", "1/2/61", status=2)
    assert refused.stderr == "birth_date must be written as YYYY-MM-DD.\n"
    assert details("--identifier", "") == expected | {"identifier": None}
    audit = cli("profile", "audit", "--patient", "p").stdout
    assert re.search(r"details +p +cli\S* +name, medication", audit)
    assert len(re.findall(r"read +p +cli\S* +details", audit)) == 1


@pytest.mark.parametrize(
    ("command", "file", "expected"),
    [
        (["report"], "p.html", ["report"]),
        (["signal", "--stream", "1"], "p.edf", ["ecg"]),
        (["profile", "export"], "p.json", ["details", "ecg"]),
    ],
)
def test_a_command_that_writes_personal_data_is_audited_if_it_succeeds(
    cli, store, tmp_path, command, file, expected
):
    cli(*command, "p", "-o", tmp_path / "missing" / file, status=2)
    assert Profiles(store).audit() == []
    for _ in range(2):
        cli(*command, "p", "-o", tmp_path / file)
    assert [each["what"] for each in Profiles(store).audit()] == expected


@pytest.mark.parametrize("question", ["provisional", "readmitted"])
def test_list_and_show_give_the_device_and_an_open_question(cli, store, question):
    set_chart(store, "p", source=Source("bed-7", "placement"), **{question: True})
    for command in ["list"], ["show", "p"]:
        shown = cli("profile", *command).stdout
        assert "bed-7" in shown
        assert question in shown
