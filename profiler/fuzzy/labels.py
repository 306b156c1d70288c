"""From the network's outputs and the rhythm to a label for each mark."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from detector.methods.signals import Indices, Samples
from detector.models import Model
from profiler.fuzzy.network import Network
from profiler.fuzzy.patterns import FEATURES, Marks, intervals

MODEL = Model(Path(__file__).with_name("networks.npz"), FEATURES)
OUTPUTS = ("NSR", "PVC", "LBBB", "RBBB", "noise")
LABELS = ("NSR", "PVC", "LBBB", "RBBB", "PAC", "noise")

_LARGEST_OUTPUT = 2.5  # the targets are -1 and 1, so this far out the network is extrapolating
_EARLY = 0.9  # of the usual interval
_USUAL_RR_BEATS = 121  # so many that a run of PACs stays early
_UNSTEADY_BEATS = 33
_UNSTEADY_PERCENTILE = 30  # under the median, so that the PACs themselves do not count
_UNSTEADY_MARGIN = 4.0  # in atrial fibrillation a beat must be far earlier
_MOST_UNSTEADY = 0.1


class Labelled(NamedTuple):
    """Every mark of a signal, the rejected ones included."""

    samples: Indices
    shapes: NDArray[np.str_]
    """What the network says."""
    labels: NDArray[np.str_]
    """The same, with PACs."""


@dataclass(frozen=True, slots=True)
class Classifier:
    """A network for beats with two leads, and one for beats with one."""

    two_leads: Network
    one_lead: Network

    def __call__(self, marks: Marks) -> NDArray[np.str_]:
        """The shape of each mark: one of ``OUTPUTS``."""
        both = marks.has_second_lead
        shapes = np.empty(len(both), np.array(OUTPUTS).dtype)
        shapes[both] = name_shapes(self.two_leads(marks.two_leads[both]))
        shapes[~both] = name_shapes(self.one_lead(marks.one_lead[~both]))
        return shapes

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        """What ``load_classifier`` reads."""
        return {
            f"{network}.{part}": array.astype(np.float32)
            for network, parts in asdict(self).items()
            for part, array in parts.items()
        }


def label(marked: Iterable[Marks], classifier: Callable[[Marks], NDArray[np.str_]]) -> Labelled:
    """Label what ``find_marks`` yields."""
    parts = [Labelled(np.empty(0, np.int64), np.empty(0, str), np.empty(0, str))]
    for marks in marked:
        stretch, shapes = marks.stretch, classifier(marks)
        labels = add_pacs(shapes, stretch.peaks)
        parts.append(Labelled(stretch.beats, shapes[stretch.own], labels[stretch.own]))
    return Labelled(*map(np.concatenate, zip(*parts, strict=True)))


@cache
def load_classifier(model: Model = MODEL) -> Classifier:
    networks = [
        Network(
            *(model.weights[f"{net.name}.{part.name}"].astype(float) for part in fields(Network))
        )
        for net in fields(Classifier)
    ]
    return Classifier(*networks)


def name_shapes(outputs: Samples) -> NDArray[np.str_]:
    """The largest output of each row names the shape, unless it is too large to believe."""
    largest = np.array(OUTPUTS)[outputs.argmax(axis=1)]
    return np.where(outputs.max(axis=1) > _LARGEST_OUTPUT, "noise", largest)


def add_pacs(shapes: NDArray[np.str_], peaks: Indices) -> NDArray[np.str_]:
    """Call each early beat a PAC, unless it is a PVC. Noise ends no interval."""
    labels = shapes.copy()
    beats = np.flatnonzero(shapes != "noise")
    if len(beats):
        before, after = intervals(peaks[beats])
        usual = ndimage.median_filter(before, _USUAL_RR_BEATS, mode="mirror")
        changes = np.abs(after - before) / usual
        unsteadiness = ndimage.percentile_filter(
            changes, _UNSTEADY_PERCENTILE, _UNSTEADY_BEATS, mode="mirror"
        )
        limit = _EARLY - _UNSTEADY_MARGIN * np.minimum(unsteadiness, _MOST_UNSTEADY)
        labels[beats[(before < limit * usual) & (shapes[beats] != "PVC")]] = "PAC"
    return labels
