"""What is made from the catalogue, or written beside it, keeps up with it."""

from pathlib import Path

import pytest

from profiler.analysis.warnings.catalogue import CRITICAL, THRESHOLDS, WarningKind
from profiler.analysis.warnings.rules import RULES

PAGE = (Path(__file__).parents[3] / "docs/warnings.md").read_text()


@pytest.mark.parametrize("kind", WarningKind)
def test_each_kind_has_a_rule_and_a_place_in_the_docs(kind):
    assert {"on_beat", "on_classified", "on_span"} & vars(RULES[kind]).keys()
    assert f"\n| `{kind}` |" in PAGE


@pytest.mark.parametrize("name", THRESHOLDS)
def test_the_docs_give_each_threshold_s_default_and_range(name):
    default, low, high = THRESHOLDS[name]
    assert f"| `{name}` | {default:g} | {low:g} to {high:g} |" in PAGE


def test_critical_kinds_come_first():
    assert tuple(WarningKind)[: len(CRITICAL)] == CRITICAL
