import numpy as np

from profiler.analysis.pacing.spikes import ATRIAL, NO_SPIKE, VENTRICULAR
from profiler.simulator import Phase, simulate
from tests.streams import write_wfdb
from training.fitting import dense
from training.pacing import __main__ as trainer
from training.pacing import examples


def test_a_briefly_fitted_network_tells_the_spikes_of_new_examples(monkeypatch, tmp_path):
    monkeypatch.setattr(examples, "_SPIKE_SHAPES", 100)
    monkeypatch.setattr(trainer, "_BEATS", 4000)
    monkeypatch.setattr(trainer, "_STEPS", 300)
    rng = np.random.default_rng(0)
    write_wfdb(tmp_path, "a", simulate(Phase(60, ventricular_share=0.2), fs=250))
    windows = examples.beat_windows(tmp_path / "a.hea", 100, rng)
    weights = trainer.fit_network(windows, rng)
    values, classes = examples.make_examples(windows, 1000, rng)
    for layer in "hidden", "summary":
        values = np.maximum(dense(weights[layer], values), 0)
    called = np.asarray(dense(weights["output"], values)).argmax(axis=1)
    for kind in NO_SPIKE, VENTRICULAR, ATRIAL:
        assert np.mean(called[classes == kind] == kind) > 0.7
