"""Scoring the findings of short records against a labels.csv."""

import json

import pytest
import wfdb

from profiler.evaluation.findings import FindingsResult, score_findings
from tests.analysis.intervals.drawing import FS, drawn


def test_each_finding_is_scored_apart():
    block, wide = "first_degree_block", "wide_qrs"
    scores = score_findings(
        [
            FindingsResult({block}, {block, wide}),
            FindingsResult({block}, set()),
            FindingsResult({block}, set()),
            FindingsResult(set(), {block}),
        ]
    )
    assert scores[block] == {
        "labelled": 3,
        "found": 2,
        "sensitivity": pytest.approx(1 / 3),
        "positive_predictivity": 0.5,
        "f1": 0.4,
    }
    assert (scores[wide]["f1"], scores["long_qt"]["f1"]) == (0, None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    for name, signal in ("a", drawn(pr=260)), ("b", drawn(qrs=160, qt=440)), ("c", drawn()):
        wfdb.wrsamp(name, FS, ["mV"], ["ii"], signal, fmt=["16"], write_dir=str(folder))
    rows = "a,first_degree_block sinus", "b,left_bundle_branch_block", "c,"
    (folder / "labels.csv").write_text("\n".join(["record,findings", *rows]))
    return folder


def test_the_command_scores_a_folder_of_findings(cli, folder):
    *records, gross = map(json.loads, cli("evaluate", folder, "--json").stdout.splitlines())
    expected = [["first_degree_block"], ["wide_qrs"], []]
    assert [each["labelled"] for each in records] == expected
    assert [each["found"] for each in records] == expected
    assert gross["findings"]["wide_qrs"]["f1"] == 1
    assert "Findings in 3 strips" in cli("evaluate", folder).stdout


def test_the_command_has_no_detection_to_score(cli, folder):
    refused = cli("evaluate", folder, "--detection-only", status=2)
    assert "its labels are findings" in refused.stderr
