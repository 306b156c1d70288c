import numpy as np
import pytest

from profiler.analysis.beats import combiner
from profiler.analysis.terms import BeatClass
from profiler.simulator import Phase, simulate
from training.classifier import examples, network, scripts, splicing, tapes


@pytest.fixture(scope="module")
def tape():
    heart = simulate(Phase(150), Phase(150, ventricular_share=0.2, atrial_share=0.1), fs=250)
    return tapes.Tape(heart.signal.astype(np.float32), 250, tapes.label(heart.beats, heart.classes))


def classes_by(weights, seen):
    verdicts = seen.verdicts.copy()
    verdicts["learning"] = False
    state = np.zeros((1, combiner.STATE), np.float32)
    combiner.classify(verdicts, *seen[1:], combiner.pack([weights]), state)
    return verdicts["beat_class"], state[0]


def test_inference_computes_the_network_that_is_trained(tape):
    seen = examples.observe(tape)
    seen.lead_features[::3, 1] = 0  # as for an unusable lead
    weights = network.initial_weights(np.random.default_rng(0))
    is_first = np.zeros((len(seen.verdicts), 1), bool)
    batch = network.Batch(seen.lead_features[:, None], seen.beat_features[:, None], None, is_first)
    scores, state = network.forward(weights, batch, np.zeros((1, combiner.STATE), np.float32))
    best = np.asarray(scores)[:, 0].argmax(axis=1)
    weights["classes"] *= 20  # so sure of itself that the best score is also the verdict
    classes, kernel_state = classes_by(weights, seen)
    assert np.allclose(kernel_state, state[0], atol=1e-4)
    assert len(set(best)) > 1
    assert np.mean(classes == best) > 0.97


def test_training_learns_the_labels(tape):
    seen = examples.observe(tape)
    stream = examples.to_examples(tape, seen)
    classes, _ = classes_by(network.fit([stream], 200, np.random.default_rng(0)), seen)
    assert set(stream.labels) == {BeatClass.N, BeatClass.S, BeatClass.V}
    assert np.mean(classes == stream.labels) > 0.98


@pytest.mark.parametrize("seed", range(4))
def test_spliced_beats_are_found_where_their_labels_say(tape, seed):
    rng, donor = np.random.default_rng(seed), splicing.harvest(tape)
    spliced = splicing.splice(scripts.write_script(rng), donor, [donor], rng)
    labels = examples.to_examples(spliced, examples.observe(spliced)).labels
    assert np.sum(labels != BeatClass.Q) > 0.9 * len(spliced.reference.beats)


def test_a_seed_gives_the_same_variations(tape):
    noise = np.random.default_rng(0).normal(size=(5000, 2)).astype(np.float32)
    first, again = (
        next(examples.variations([tape], noise, np.random.default_rng(7))) for _ in range(2)
    )
    assert np.array_equal(first.signal, again.signal, equal_nan=True)
