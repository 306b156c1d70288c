"""A short run of benchmarks/archive_kills.py."""

from tests.server.kills import survive


def test_archive_has_exactly_what_was_acknowledged_after_kills(tmp_path, bucket_server):
    victims = "redis", "bucket", "server"
    outcome = survive(tmp_path, bucket_server, victims, devices=3, seed=1)
    assert outcome.beats > 100
    assert (outcome.wrong_samples, outcome.wrong_beats) == (0, 0)
    assert "Traceback" not in outcome.log
