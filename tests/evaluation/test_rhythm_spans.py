import pytest

from profiler.analysis.terms import RhythmName as Name
from profiler.analysis.terms import RhythmSpan
from profiler.errors import InputError
from profiler.evaluation.reference_episodes import Stretch
from profiler.evaluation.rhythm_spans import score_durations, score_strips, strips_with_spans


def test_durations_count_only_time_under_a_known_note():
    notes = [("(N", Stretch(0, 10)), ("(BII", Stretch(10, 30)), ("(HGEA", Stretch(30, 40))]
    spans = [RhythmSpan(Name.SINUS, 0, 15), RhythmSpan(Name.AV_BLOCK, 15, 40)]
    figures = score_durations(notes, spans).as_json()
    assert list(figures["av_block"].values()) == [20, 15, 0.75, 1]
    assert list(figures["sinus"].values()) == [10, 15, 1, pytest.approx(2 / 3)]


def test_flutter_counts_as_fibrillation_and_either_block_as_found():
    score = score_strips(
        [
            ([Name.ATRIAL_FLUTTER], [Name.ATRIAL_FIBRILLATION]),
            ([Name.WENCKEBACH], [Name.AV_BLOCK]),
            ([Name.AV_BLOCK], [Name.AV_BLOCK]),
            ([Name.SINUS], [Name.SINUS, Name.WENCKEBACH]),
        ]
    )
    f1 = {"sinus": 1, "atrial_fibrillation": 1, "wenckebach": 0, "av_block": 2 / 3}
    assert score["f1"] == pytest.approx(f1)
    assert (score["blocks_found"], score["others_called_block"]) == (1, 0.5)


def test_only_the_committees_labels_count(tmp_path):
    rows = (
        "record,reader,rhythm,onset_s",
        "a,committee,sinus,0",
        "a,committee,noise,9",
        "a,1,paced,0",
    )
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    assert [each.rhythms for each in strips_with_spans(tmp_path)] == [{Name.SINUS, Name.NOISE}]


def test_an_unknown_rhythm_is_refused_with_its_line(tmp_path):
    (tmp_path / "labels.csv").write_text("record,rhythm,onset_s\na,waltz,0\n")
    with pytest.raises(InputError, match="line 2: rhythm must be one of sinus"):
        strips_with_spans(tmp_path)
