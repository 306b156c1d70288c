"""Holds the figures of docs/methods.md: on new patients, and under the paper's protocol."""

from collections import Counter

import numpy as np
import pytest

from profiler.evaluation.reference import DS1, DS2, PACED
from profiler.fuzzy.labels import label, load_classifier
from profiler.fuzzy.patterns import choose_leads, find_marks, has_papers_leads
from training.fuzzy import Examples, fit_classifier, pick_examples
from training.fuzzy_scoring import accuracy, confusion, split_as_the_paper_does, without_pacs
from training.records import Records


@pytest.mark.parametrize(("leads", "least_accuracy"), [(2, 0.845), (1, 0.858)])
def test_accuracy_on_ds2(ecg_data, leads, least_accuracy):
    counts = Counter()
    for record, reference in Records(ecg_data / "mitdb", DS2).annotated():
        marked = find_marks(record.blocks(), record.fs, choose_leads(record.leads)[:leads])
        samples, _, labels = label(marked, load_classifier())
        counts += confusion(reference, samples, labels, record.fs)
    assert accuracy(counts) > least_accuracy


def test_accuracy_under_the_papers_protocol(ecg_data):
    rng, examples, tests = np.random.default_rng(0), [], []
    for record, reference in Records(ecg_data / "mitdb", DS1 + DS2 + PACED).annotated():
        if has_papers_leads(record.leads) and (
            split := split_as_the_paper_does(reference, record.fs)
        ):
            marked = list(find_marks(record.blocks(), record.fs, choose_leads(record.leads)))
            tests.append((split[0], marked, record.fs))
            examples.append(pick_examples(marked, split[1], record.fs, rng))
    classifier = fit_classifier(Examples.join(examples), seed=0)

    four_shapes, five_labels = Counter(), Counter()
    for reference, marked, fs in tests:
        samples, shapes, labels = label(marked, classifier)
        four_shapes += confusion(without_pacs(reference), samples, shapes, fs)
        five_labels += confusion(reference, samples, labels, fs)
    assert len(tests) == 33
    assert accuracy(four_shapes) > 0.964
    assert accuracy(five_labels) > 0.942
