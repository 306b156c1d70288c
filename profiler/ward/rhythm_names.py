"""The words for each rhythm and conduction finding, and which warnings tell of which rhythms."""

from profiler.analysis.terms import Conduction, RhythmName, WarningKind

RHYTHMS: dict[str, str] = {
    RhythmName.VENTRICULAR_FIBRILLATION: "ventricular fibrillation",
    RhythmName.ASYSTOLE: "asystole",
    RhythmName.VENTRICULAR_TACHYCARDIA: "ventricular tachycardia",
    RhythmName.AV_BLOCK: "AV block",
    RhythmName.IDIOVENTRICULAR: "idioventricular rhythm",
    RhythmName.ATRIAL_FIBRILLATION: "atrial fibrillation",
    RhythmName.ATRIAL_FLUTTER: "atrial flutter",
    RhythmName.SUPRAVENTRICULAR_TACHYCARDIA: "supraventricular tachycardia",
    RhythmName.WENCKEBACH: "Wenckebach block",
    RhythmName.JUNCTIONAL: "junctional rhythm",
    RhythmName.BIGEMINY: "bigeminy",
    RhythmName.TRIGEMINY: "trigeminy",
    RhythmName.ECTOPIC_ATRIAL: "ectopic atrial rhythm",
    RhythmName.PACED: "paced rhythm",
    RhythmName.SINUS: "sinus rhythm",
    RhythmName.NOISE: "noise",
}
"""Every rhythm, the gravest first, with its name in a sentence."""

CONDUCTION: dict[str, str] = {
    Conduction.FIRST_DEGREE_BLOCK: "first-degree block",
    Conduction.WIDE_QRS: "wide QRS",
    Conduction.LONG_QT: "long QT",
}

WARNED_RHYTHM = {
    WarningKind.ASYSTOLE: RhythmName.ASYSTOLE,
    WarningKind.VENTRICULAR_FIBRILLATION: RhythmName.VENTRICULAR_FIBRILLATION,
    WarningKind.VENTRICULAR_RUN: RhythmName.VENTRICULAR_TACHYCARDIA,
    WarningKind.SIGNAL_LOST: RhythmName.NOISE,
    WarningKind.AV_BLOCK: RhythmName.AV_BLOCK,
    WarningKind.ATRIAL_FIBRILLATION: RhythmName.ATRIAL_FIBRILLATION,
    WarningKind.ATRIAL_FLUTTER: RhythmName.ATRIAL_FLUTTER,
}
"""The rhythm that each of these kinds of warning names. Of two active ones, the first holds."""


def in_words(name: str) -> str:
    """Name a rhythm or conduction finding in a sentence. Any other name is only spelled out."""
    return RHYTHMS.get(name) or CONDUCTION.get(name) or name.replace("_", " ").replace("qrs", "QRS")


def title_of(name: str) -> str:
    """Return ``in_words`` with a capital, for a heading or the start of a sentence."""
    words = in_words(name)
    return words[:1].upper() + words[1:]
