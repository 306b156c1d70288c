"""Decides from labels, units and ``--lead`` which of a file's signals are the ECG leads."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from enum import Enum, auto

from detector.results import MAX_LEADS
from profiler.errors import InputError, LimitError
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.statuses import flag_named
from profiler.units import millivolts_per

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
SCP_LEADS = {  # lead names by SCP-ECG number, which ISO/IEEE 11073 and DICOM also use
    **dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True)),
    9: "V7",
    66: "V8",
    67: "V9",
    16: "X",
    17: "Y",
    18: "Z",
    **{8 + chest: f"V{chest}R" for chest in range(2, 8)},
}

_MOST_LISTED = 40
_MOST_PRINTED = 15  # 12 leads and 3 rhythm strips

_ECG_WORD = re.compile(
    r"(?<![a-z])[a-z]?e[ck]g|e[ck]g(?![a-z])|[ck]ardiogra|экг|екг|ηκγ|心电|心電|심전도"
)
_LEAD_WORD = r"(?:lead|ableitung|derivation|derivacion|derivazione|derivacao|afleiding)"
_LEAD_CODE = (
    r"(?:(?:ml|d)? ?i{1,3}|d ?[123]|a ?v[rlf]|v ?(?:[1-9]r?|[xyz])?|mv ?[1-6]|mcl ?[1-6]?"
    r"|(?:cm|cc|ml|cs|cb|ch ?v) ?[1-9]\d?|[lr]a [lr][al]|ll [lr]a|[ae]s|ai)"
)
_LEAD_NAME = re.compile(
    rf"(?:mod )?{_LEAD_CODE}(?: {_LEAD_CODE}| ref)?|{_LEAD_WORD}(?: \w+|\d+|{_LEAD_CODE})"
)
_STRIP = r"(?:rhythm|long|full)(?: strip)?|strip"  # a printed layout's lead of full length
_STRIP_WORD = re.compile(rf"^(?:{_STRIP}) | (?:{_STRIP})$")
_DERIVED_WORD = re.compile(  # words for values that are computed from an ECG or noted beside it
    r"(?<![a-z])(?:hrv?|rri?|r r|ibi|bpm|rate|heartrate|herzfrequenz|pulse?|beats?|r?peaks?|qrs"
    r"|quality|sqi|status|flags?|labels?|class|annotations?|marke?r?s?|events?|triggers?|resp\w*"
    r"|leads? ?off|contact|impedance|batt\w*|id|index|counter|n?seq\w*|packet|fs|sampling\w*"
    r"|onsets?|offsets?|period|interval|phase|date|datum)(?![a-z])"
)
_SENSOR_WORD = re.compile(
    r"(?<![a-z])(?:eeg|emg|eog|egg|eda|gsr|ppg|bvp|pcg|scg|pleth\w*|rsp|pzt|breath\w*|(?:air)?flow"
    r"|nasal|thor\w*|abd\w*|snor\w*|s[pa]o|(?:et)?co|a?bp|nibp|art|pap|cvp|icp|press\w*|temp"
    r"|temperat\w*|acc\w*|gyr\w*|mag|xyz|activity|steps|position|light|lux|sound|chin|leg|fp[z12]?"
    r"|[fcpo]z)(?![a-z])"
)
_PLAIN_LABEL = re.compile(
    rf"(?:(?:e[ck]g|экг|心电图?|心電図|심전도|{_LEAD_WORD}|{_LEAD_CODE}"
    r"|raw|ch|\d\d?)(?: |$|(?=\d))){1,4}"
)
_OTHER_UNIT = re.compile(
    r"mmhg|cmh2o|k?pa|%|bpm|1?/min|[mµu]?s|hz|m?g|m/s.*|(?:deg|°) ?[cf]|k?ohms?"
)


class Unlabelled(Enum):
    """A format's rule for which signals to read when no label says ECG."""

    ONLY_ECG = auto()  # the format holds ECG by definition, so a label need not say so
    ALL = auto()  # every signal in volts or without a unit, unless known not to be ECG
    LAST_LEFT = auto()  # the only signal that is not known to be something else
    ALONE = auto()  # the only signal in the file
    NONE = auto()


def fold(label: str) -> str:
    """Return a label as lower-case words without accents or punctuation, for matching."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|E[CK]G)", " ", label[:200])
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain)))


def is_other(signal: Signal) -> bool:
    """Return whether a signal's label or unit shows it to be something other than an ECG.

    Examples are a heart rate, an EEG and anything in mmHg.
    """
    words = fold(signal.label)
    if (
        _DERIVED_WORD.search(words)
        or flag_named(words)
        or _OTHER_UNIT.fullmatch(signal.unit.lower())
    ):
        return True
    return bool(_SENSOR_WORD.search(words)) and not _ECG_WORD.search(words)


def is_ecg(signal: Signal) -> bool:
    """Return whether a signal's label says ECG or names a lead, and nothing contradicts that."""
    words = _STRIP_WORD.sub("", fold(signal.label))
    return bool(_ECG_WORD.search(words) or _LEAD_NAME.fullmatch(words)) and not is_other(signal)


def is_word_for_lead(label: str) -> bool:
    """Return whether a label is just the word "lead", in any language that we know."""
    return bool(re.fullmatch(_LEAD_WORD, fold(label)))


def is_lead_name(label: str) -> bool:
    """Return whether a label names a particular lead, as ``V5`` and ``ECG II`` do.

    ``ECG 2`` does not count, because it could also mean a second recording.
    """
    return bool(_LEAD_NAME.fullmatch(fold(label)) or re.fullmatch(_LEAD_CODE, _bare_lead(label)))


def _bare_lead(label: str) -> str:
    """Reduce a label to its lead's name in lower case, for matching: ``ECG II (mV)`` to ``ii``."""
    return re.sub(rf"^(?:(?:e[ck]g|{_LEAD_WORD}) ?)+| (?:e[ck]g|ref)$", "", _without_unit(label))


def is_about(subject: str, label: str) -> bool:
    """Return whether a flag or an annotation that names ``subject`` applies to the lead ``label``.

    One that names nothing, or just the ECG, applies to every lead.
    """
    named, lead = (_bare_lead(text).replace(" ", "") for text in (subject, label))
    return named in ("", lead) or lead in (f"ch{named}", f"channel{named}")


def names_only_a_lead(label: str) -> bool:
    """Return whether a label consists only of lead names and words such as "ECG".

    Such text is safe to keep. Other text could be a title with a patient's name in it.
    """
    return bool(_PLAIN_LABEL.fullmatch(fold(label)))


def choose_leads(
    signals: Sequence[Signal], request: Request, unlabelled: Unlabelled, dead: Collection[int] = ()
) -> list[int]:
    """Return the indices of the signals that the user named, or else of those that are ECG.

    ``dead`` holds the indices of signals that the file marks as having no valid sample. None of
    those is chosen in place of a live one.
    """
    if not signals:
        raise InputError("it holds no signals. Check that it is the ECG export.")
    names = unique_names([signal.label for signal in signals])
    if request.leads:
        chosen = list(dict.fromkeys(_find(wanted, names) for wanted in request.leads))
        if len({signals[at].fs for at in chosen}) > 1:
            rates = ", ".join(f"{names[at]} at {signals[at].fs:g} Hz" for at in chosen)
            raise InputError(f"the leads differ in rate ({rates}). Pass --lead for one rate only.")
    else:
        chosen = _recognise(signals, names, request, unlabelled, dead)
    if len(chosen) > MAX_LEADS:
        raise LimitError(
            f"{len(chosen)} leads are over the limit of {MAX_LEADS}. "
            f"Choose with --lead among {listing(names)}."
        )
    return chosen


def _recognise(
    signals: Sequence[Signal],
    names: Sequence[str],
    request: Request,
    unlabelled: Unlabelled,
    dead: Collection[int],
) -> list[int]:
    """Return the indices of the ECG signals when the user named none.

    Only those at the highest rate are taken. If there are too many, the standard leads are taken. A
    choice that could be wrong gets a notice.
    """
    labelled = [at for at, signal in enumerate(signals) if is_ecg(signal)]
    if unlabelled is Unlabelled.ONLY_ECG:
        labelled = [at for at, signal in enumerate(signals) if not is_other(signal)]
    elif "D4" in names:  # beside D4, D1 to D3 are EEG electrodes and not the limb leads
        labelled = [at for at in labelled if names[at] not in ("D1", "D2", "D3")]
    found = labelled or _assume(signals, unlabelled)
    if not found:
        raise InputError(
            f"cannot tell which signal is ECG. Choose with --lead among {listing(names)}."
        )
    live = [at for at in found if at not in dead] or found
    fastest = max(signals[at].fs or 0 for at in live)
    chosen = [at for at in found if (signals[at].fs or 0) == fastest]
    if len(chosen) > MAX_LEADS:
        chosen = [at for at in live if (signals[at].fs or 0) == fastest]
    if len(chosen) > MAX_LEADS and (standard := _standard(names, chosen)):
        request.notify(
            f"Took the {len(standard)} standard leads, out of {len(chosen)}: at most {MAX_LEADS} "
            "are read. Pass --lead to choose otherwise."
        )
        return standard
    doubtful = [
        at for at, signal in enumerate(signals) if at not in chosen and not is_other(signal)
    ]
    if not labelled and len(chosen) == len(signals) > 3:
        request.notify(f"Took all {len(chosen)} signals for ECG. Pass --lead to choose otherwise.")
    elif doubtful or (not labelled and len(signals) > 1):
        request.notify(
            f"Took {', '.join(names[at] for at in chosen[:MAX_LEADS])} for the ECG, "
            f"out of {listing(names)}. Pass --lead to choose otherwise."
        )
    return chosen


def _standard(names: Sequence[str], chosen: list[int]) -> list[int]:
    """Return the indices among ``chosen`` of the 12 standard leads, one of each name.

    They are what is read when a file has more ECG signals than the limit. A lead that is there
    twice is taken from its first copy, unless the other is a printed layout's rhythm strip.
    """
    wanted = {lead.lower() for lead in STANDARD_LEADS}
    taken: dict[str, int] = {}
    for at in chosen:
        words, is_strip = _STRIP_WORD.subn("", fold(names[at]))
        lead = re.sub(r"^d(?=i)| ", "", _bare_lead(words if is_strip else names[at]))
        is_repeated = names[at].endswith(f"({at + 1})") and len(chosen) <= _MOST_PRINTED
        if lead in wanted and (is_strip or is_repeated or lead not in taken):
            taken[lead] = at
    return list(taken.values())


def _assume(signals: Sequence[Signal], unlabelled: Unlabelled) -> list[int]:
    """Guess which signals are the ECG when no label says so, and return their indices.

    ``unlabelled`` is the file format's rule for the guess, such as to take every signal in volts.
    """
    possible = [at for at, signal in enumerate(signals) if not is_other(signal)]
    if unlabelled is Unlabelled.ALL:
        return [at for at in possible if not signals[at].unit or millivolts_per(signals[at].unit)]
    if unlabelled is Unlabelled.NONE:
        return []
    rivals = possible if unlabelled is Unlabelled.LAST_LEFT else signals
    return possible if len(rivals) == 1 else []


def _find(wanted: str, names: Sequence[str]) -> int:
    """Return the index of the signal that a ``--lead`` value means, by name or by number from 1."""
    for simplify in (str.casefold, fold, _without_unit, _in_brackets):
        matches = [at for at, name in enumerate(names) if simplify(name) == simplify(wanted)]
        if len(matches) == 1:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"no lead {wanted[:80]!r}. Choose with --lead among {listing(names)}.")


def _without_unit(label: str) -> str:
    return fold(re.sub(r"[\[(].*|_[muµ]?v$", "", label[:200], flags=re.IGNORECASE))


def _in_brackets(label: str) -> str:
    return fold(label.partition("(")[2]) or label


def listing(names: Sequence[str]) -> str:
    """Return the names as a numbered list for a message, shortened if there are many."""
    listed = ", ".join(f"{number} {name!r}" for number, name in enumerate(names[:_MOST_LISTED], 1))
    return (
        listed if len(names) <= _MOST_LISTED else f"{listed} and {len(names) - _MOST_LISTED} more"
    )
