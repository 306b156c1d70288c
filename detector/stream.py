"""The detector's public interface: ``BeatDetector`` for streams, ``detect_beats`` for arrays."""

import io
import zipfile
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from detector.engine import advance
from detector.filters import resampling_matrix
from detector.kernels import Structs
from detector.kernels.lanes import WIDTH
from detector.networks import QUERY, SCRATCH, trained_model
from detector.results import BEAT, MAX_LEADS, SPAN, Detection, checked_rate
from detector.state import CANDIDATE, CORE, FRAMES_PER_S, LEAD, QUEUE_LENGTH

_BLOCK_VALUES = 1 << 17  # converted to float64 at a time: small enough to stay in the cache
_FLUSH_FRAMES = 4  # enough padding to push the last sample through the filters and look-ahead
_HELD_BEATS = 12  # at most this many beats can be waiting for search-back


class BeatDetector:
    """Finds beats in a stream of one or more ECG leads, and rates the signal's quality.

    Call ``push`` with each chunk of samples, and ``flush`` at the end. The results do not depend on
    where the chunks are cut. A beat is usually reported 0.4 to 0.7 s after its R peak, and always
    within 2.5 s.

    Args:
        fs: The sampling rate, from 50 to 10,000 Hz.
        leads: The number of leads, from 1 to 12.

    Attributes:
        fs: The sampling rate, as a float.
        leads: The number of leads.
        state: All that the detector remembers, in arrays that change in place. Copying them into
            a new detector with the same rate and leads resumes the stream, as ``restore`` does.

    Raises:
        ValueError: If ``fs`` or ``leads`` is not a number in its range.

    Example:
        >>> import numpy as np
        >>> signal = np.exp(-(((np.arange(1175) % 250 - 125) / 3) ** 2))  # a spike each second
        >>> detector = BeatDetector(fs=250)
        >>> detector.push(signal[:750]).beats["r"].tolist()
        [125, 375, 625]
        >>> detector.push(signal[750:]).beats["r"].tolist()
        [875]
        >>> detector.flush().beats["r"].tolist()
        [1125]
    """

    def __init__(self, fs: float, leads: int = 1, *, _model: Structs | None = None) -> None:
        self.fs, self.leads = checked_rate(fs), _checked_leads(leads)
        self._frame_length = round(self.fs / FRAMES_PER_S)
        self._matrix = resampling_matrix(self._frame_length)
        self._model = trained_model() if _model is None else _model  # training brings its own
        self._scratch, self._queries = np.zeros(1, SCRATCH), np.zeros(1, QUERY)
        self.state: dict[str, NDArray[Any]] = {
            "core": np.zeros(1, CORE),
            "leads": np.zeros(self.leads, LEAD),
            "queue": np.zeros(QUEUE_LENGTH, CANDIDATE),
            "raw": np.zeros((self.leads, len(self._matrix) + WIDTH), np.float32),
        }
        self.state["core"]["frame_length"] = self._frame_length
        self._ended = self.state["core"]["ended"]

    def push(self, samples: ArrayLike) -> Detection:
        """Analyse the next chunk of the stream.

        Args:
            samples: Samples x leads, or a 1-D array for one lead, of any length and in any unit.
                NaN, infinity, None and masked values are missing samples.

        Returns:
            The beats and spans that this chunk completed, which may lie in earlier chunks.

        Raises:
            ValueError: If the samples are not real numbers, if their shape does not fit the
                number of leads, or if the stream has been flushed.
        """
        chunk = _as_numbers(samples)
        if chunk.shape[1:] != (self.leads,) and chunk.size and (chunk.ndim, self.leads) != (1, 1):
            raise ValueError(
                f"The chunk's shape is {chunk.shape}, but this stream has {self.leads} lead(s). "
                f"Pass samples x leads, that is (n, {self.leads})."
            )
        if self._ended[0]:
            raise ValueError("The stream has been flushed. Start a new BeatDetector.")
        return self._advance(chunk)

    def flush(self) -> Detection:
        """End the stream. After this, ``push`` raises an error.

        Returns:
            The beats and spans that were waiting for more signal. A second call returns none.
        """
        core = self.state["core"][0]
        if core["ended"]:
            return self._advance(np.empty(0))
        core["ended"], core["length"] = True, core["frames"] * self._frame_length + core["filled"]
        newest = len(self._matrix) - self._frame_length + core["filled"] - 1
        last = self.state["raw"][:, newest] + self.state["leads"]["origin"]
        found = self._advance(np.tile(last, (_FLUSH_FRAMES * self._frame_length, 1)))
        found.spans["settled"] = found.spans["end"]
        return found

    def save(self) -> bytes:
        """Save the detector's state, so that the stream can be resumed later or elsewhere.

        Returns:
            The bytes of a NumPy ``.npz`` archive, to pass to ``restore``.
        """
        archive = io.BytesIO()
        np.savez(archive, allow_pickle=False, fs=self.fs, **self.state)
        return archive.getvalue()

    @classmethod
    def restore(cls, saved: bytes) -> Self:
        """Make a detector that resumes a stream exactly where ``save`` was called.

        Args:
            saved: The bytes from ``save``. Restore only what you saved: accidental damage is
                noticed, but forgery is not.

        Returns:
            A new detector with the saved rate, leads and state.

        Raises:
            ValueError: If the bytes are damaged, or are not a state that this version can read.

        Example:
            >>> saved = BeatDetector(fs=360, leads=2).save()
            >>> BeatDetector.restore(saved).leads
            2
        """
        try:
            with np.load(io.BytesIO(saved)) as archive:
                detector = cls(float(archive["fs"]), len(archive["leads"]))
                for name, array in detector.state.items():
                    _copy_fields(archive[name].reshape(array.shape), array)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise ValueError(
                "These bytes were not saved by this version of BeatDetector. Start a new one."
            ) from error
        return detector

    def _advance(self, chunk: NDArray[Any]) -> Detection:
        frames = len(chunk) // self._frame_length + 1
        beats, spans = np.zeros(2 * frames + _HELD_BEATS, BEAT), np.zeros(frames // 2 + 1, SPAN)
        state, block = self.state, _BLOCK_VALUES // self.leads
        beat_count = span_count = 0
        for start in range(0, len(chunk), block):
            part = chunk[start : start + block]
            # A read-only or unaligned array would make Numba compile the kernel a second time.
            part = part.astype(np.float64, order="C", copy=not part.flags.behaved)
            beat_count, span_count = advance(
                part.ravel(),
                state["core"], state["leads"], state["queue"], state["raw"],
                self._matrix, self._model, self._scratch, self._queries,
                beats, beat_count, spans, span_count,
            )  # fmt: skip
        return Detection(beats[:beat_count], spans[:span_count])


def detect_beats(signal: ArrayLike, fs: float) -> NDArray[np.int64]:
    """Find the beats in a whole ECG signal.

    This is one ``push`` and one ``flush`` of a ``BeatDetector``. Use that class for a live stream,
    or to get the Q and S points and the signal's quality.

    Args:
        signal: Samples x leads with up to 12 leads, or a 1-D array for one lead, in any unit.
            NaN, infinity, None and masked values are missing samples.
        fs: The sampling rate, from 50 to 10,000 Hz.

    Returns:
        The sample index of each beat's R peak, in ascending order.

    Raises:
        ValueError: If the signal is not a 1-D or 2-D array of real numbers, if it has over 12
            columns (as leads x samples would), or if ``fs`` is not a number in its range.

    Example:
        >>> import numpy as np
        >>> signal = np.exp(-(((np.arange(1175) % 250 - 125) / 3) ** 2))  # a spike each second
        >>> detect_beats(signal, fs=250).tolist()
        [125, 375, 625, 875, 1125]
    """
    samples = _as_numbers(signal)
    leads = samples.shape[1] if samples.ndim == 2 and samples.size else 1
    if leads > MAX_LEADS >= len(samples):
        raise ValueError(
            f"The signal's shape is {samples.shape}, which looks like leads x samples. "
            "Pass its transpose."
        )
    detector = BeatDetector(fs, leads)
    return np.concatenate([detector.push(samples).beats["r"], detector.flush().beats["r"]])


def _copy_fields(saved: NDArray[Any], array: NDArray[Any]) -> None:
    """Copy a saved array into ``array`` field by field. A field that was not saved stays zero."""
    for field in saved.dtype.names or (...,):
        np.copyto(array[field], saved[field], casting="no")


def _checked_leads(leads: object) -> int:
    if not isinstance(leads, Integral) or not 1 <= int(leads) <= MAX_LEADS:
        raise ValueError(f"There are {leads!s} leads. Pass 1 to {MAX_LEADS} of them.")
    return int(leads)


def _as_numbers(signal: ArrayLike) -> NDArray[Any]:
    """Convert a signal to a real 1-D or 2-D array, with NaN for None or masked values."""
    if type(signal) is not np.ndarray and np.ma.isMaskedArray(signal):
        signal = np.ma.filled(np.ma.asarray(signal, np.float64), np.nan)
    try:
        samples = np.asarray(signal)
        if samples.dtype.kind == "O":
            samples = samples.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError("The signal is not a table of numbers. Pass samples x leads.") from error
    if samples.dtype.kind not in "fiu" or not 1 <= samples.ndim <= 2:
        raise ValueError(
            f"The signal is a {samples.ndim}-D array of {samples.dtype}. "
            "Pass real numbers, 1-D or samples x leads."
        )
    return samples
