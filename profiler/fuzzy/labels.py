"""Labels each marked beat, from the fuzzy network's outputs and from the beat's timing."""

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
_EARLY = 0.9  # a PAC ends an RR interval shorter than this share of the usual one
_USUAL_RR_BEATS = 121  # the median spans enough beats that a run of PACs still counts as early
_UNSTEADY_BEATS = 33
_UNSTEADY_PERCENTILE = 30  # under the median, so that the PACs themselves do not count
# In an unsteady rhythm such as atrial fibrillation, a PAC must be far earlier.
_UNSTEADY_MARGIN = 4.0
_MOST_UNSTEADY = 0.1


class Labelled(NamedTuple):
    """The position and label (such as PVC) of every detected beat, even those rejected as noise."""

    samples: Indices
    shapes: NDArray[np.str_]
    """The shape that the network gives each mark: one of ``OUTPUTS``."""
    labels: NDArray[np.str_]
    """The final label of each mark: its shape, or PAC if it is early. One of ``LABELS``."""


@dataclass(frozen=True, slots=True)
class Classifier:
    """Classifies detected beats by shape, as NSR, PVC, LBBB, RBBB or noise.

    It uses a two-lead fuzzy neural network, or a one-lead one where the second lead is unusable.
    """

    two_leads: Network
    one_lead: Network

    def __call__(self, marks: Marks) -> NDArray[np.str_]:
        """Return the class of each detected beat's shape: NSR, PVC, LBBB, RBBB or noise."""
        both = marks.has_second_lead
        shapes = np.empty(len(both), np.array(OUTPUTS).dtype)
        shapes[both] = name_shapes(self.two_leads(marks.two_leads[both]))
        shapes[~both] = name_shapes(self.one_lead(marks.one_lead[~both]))
        return shapes

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        """Return both networks' parameters as the named arrays that ``load_classifier`` reads."""
        return {
            f"{network}.{part}": array.astype(np.float32)
            for network, parts in asdict(self).items()
            for part, array in parts.items()
        }


def label(marked: Iterable[Marks], classifier: Callable[[Marks], NDArray[np.str_]]) -> Labelled:
    """Label every detected beat of a recording as NSR, PVC, LBBB, RBBB, PAC or noise.

    ``marked`` gives the beats and their features, a few minutes of signal at a time, as
    ``find_marks`` yields them. ``classifier`` names each beat's shape, and an early beat that is
    not a PVC then becomes a PAC. The result covers the whole recording, with each beat once.
    """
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
    """Name each beat's class (NSR, PVC, LBBB, RBBB or noise) by its largest network output.

    ``outputs`` has a row for each beat. An output far above the training target of 1 means that the
    network is extrapolating, so that beat is called "noise".
    """
    largest = np.array(OUTPUTS)[outputs.argmax(axis=1)]
    return np.where(outputs.max(axis=1) > _LARGEST_OUTPUT, "noise", largest)


def add_pacs(shapes: NDArray[np.str_], peaks: Indices) -> NDArray[np.str_]:
    """Return a copy of the beat classes ``shapes``, with early beats other than PVCs called PAC.

    ``peaks`` holds the sample of each R. Detections classed as noise stay so, and are ignored when
    the RR intervals are measured.
    """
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
