"""Chooses the ECG strips that a report shows, and writes their captions."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from profiler.analysis.terms import Rhythm, WarningKind
from profiler.analysis.totals import PAUSE_MS, RUN_BEATS, MarkType
from profiler.analysis.warnings.catalogue import CRITICAL, Severity
from profiler.report.figures import Figures, rate_bpm
from profiler.report.findings import lasted, rhythm_in_words
from profiler.report.paper import Tracing, rows_of
from profiler.report.periods import Place
from profiler.report.sheets import Block, Section
from profiler.report.study import Episode
from profiler.report.svg import element
from profiler.report.words import Clock, duration, number
from profiler.timeline.earlier.excerpts import ROW_S, Excerpt
from profiler.timeline.strips import Piece, between, leads_to_show, unpack_pieces
from profiler.ward.rhythms import StoredRhythm

_CAPTION_LINE, _CAPTION_GAP = 3.8, 2.4
_LEAD_IN_S = 2.5
_MOST_ROWS = 2  # the most rows of ECG under one caption, so that they always fit a sheet
_MARK_TYPES = (
    *(MarkType.SLOWEST, MarkType.FASTEST, MarkType.LONG_INTERVAL),
    *(MarkType.V_RUN, MarkType.V_BIGEMINY, MarkType.S_RUN, MarkType.S_BIGEMINY),
)
_LEAST_NORMAL_PERCENT = 25  # a minute with fewer normal beats is typical only as a last resort
_RESTING_ECG_S = 15  # a record as short as this is shown in all its leads


@dataclass
class Picture:
    """An ECG strip in the report, with a caption for each reason that it is shown.

    A caption is a title and a detail. ``subjects`` holds the kinds of warning and event that the
    strip illustrates, and ``marked_s`` is the stretch to underline.
    """

    captions: list[tuple[str, str]]
    piece: Piece
    stream_number: int
    start: Place
    subjects: list[object] = field(default_factory=list)
    marked_s: tuple[float, float] | None = None
    leads: list[int] | None = None

    def shows(self, other: "Picture") -> bool:
        """Return whether this strip also shows the event that ``other`` was chosen for."""
        if self.stream_number != other.stream_number or not other.marked_s:
            return False
        if other.leads not in (None, self.leads):
            return False
        first_s, last_s = other.marked_s
        first_s, last_s = max(first_s, other.piece.start_s), min(last_s, other.piece.end_s)
        return self.piece.start_s <= first_s + 0.5 and last_s - 0.5 <= self.piece.end_s

    def glimpses(self, section: Section, clock: Clock) -> Iterator[Block]:
        """Yield shortened versions of the picture for a tight space, the larger first.

        Both have only the first row and the first caption. The second also has only one lead.
        """
        leads = self.leads or leads_to_show(self.piece.leads, self.piece.signal)
        for shown in leads, leads[:1]:
            brief = replace(self, captions=self.captions[:1], leads=shown)
            yield brief.blocks(section, clock, most_rows=1)[0]

    def blocks(self, section: Section, clock: Clock, most_rows: int = _MOST_ROWS) -> list[Block]:
        """Draw the picture as blocks for the page, each with at most ``most_rows`` rows of ECG.

        Every block has a caption, since any of them may begin a sheet.
        """
        piece, blocks = self.piece, []
        tracing = Tracing.of(piece, self.leads or leads_to_show(piece.leads, piece.signal))
        rows = list(tracing.rows(self.captions[0][0], self.marked_s))
        for first in range(0, len(rows), most_rows):
            captions = [("", "continued")] if first else self.captions
            lines = [[element("span", "", element("b", "", a), f" {b}")] for a, b in captions]
            when = clock(self.start.later(first * ROW_S))
            lines[-1].append(element("span", "legend", f"{when} · {tracing.legend}"))
            caption = element("figcaption", "", *(element("div", "", *each) for each in lines))
            heights, drawings = zip(*rows[first : first + most_rows], strict=True)
            height = sum(heights) + _CAPTION_GAP + _CAPTION_LINE * len(lines)
            blocks.append(Block(section, height, element("figure", "", caption, *drawings)))
        return blocks


class Gallery:
    """Chooses a report's strips from the stored excerpts, warnings and short records."""

    def __init__(self, figures: Figures) -> None:
        self._figures, self._study = figures, figures.study
        voids = figures.exclusion.voids
        kept = [each for each in self._study.excerpts if not voids(each.mark_type, each.mark)]
        self._excerpts = sorted(kept, key=lambda each: each.mark.rank)
        typicals = (each for each in self._excerpts if each.mark_type is MarkType.TYPICAL)
        self._typicals = sorted(typicals, key=self._unlikeness)
        self.typical = next(iter(self._typicals), None)
        """The typical excerpt whose intervals are closest to the span's means, or None."""

    def pictures(self) -> list[Picture]:
        """Choose the ECG strips that the report always includes, each with its captions.

        They show the longest episode of each kind of cardiac warning, typical ECG, the slowest and
        fastest rate, the longest RR interval, ectopic runs and bigeminies, and the last short
        record (up to 2 minutes) of each rhythm. A report of one short record shows just that
        record.
        """
        if self._study.is_one_short_record:
            return list(self._whole(*self._study.readings[0]))
        kinds = (kind for kind in WarningKind if kind.entry.severity is not Severity.TECHNICAL)
        found = [each for kind in kinds for each in self._episodes(kind)[:1]]
        found += [self._typical(self.typical)] if self.typical else []
        found += (each for mark_type in _MARK_TYPES for each in self._extremes(mark_type)[:1])
        for rhythm in Rhythm:
            readings = [each for each in self._study.readings if each[0].rhythm is rhythm]
            found += self._whole(*readings[-1], most_rows=4) if readings else ()
        return _merged(found)

    def spares(self, shown: list[Picture]) -> list[Picture]:
        """Return further strips to fill the last sheet, leaving out any that ``shown`` covers.

        The next longest episodes, pauses and runs come first, and then typical strips from other
        times.
        """
        if self._study.is_one_short_record:
            return []
        found = [each for kind in CRITICAL for each in self._episodes(kind)[1:3]]
        for mark_type in MarkType.LONG_INTERVAL, MarkType.V_RUN, MarkType.S_RUN:
            found += self._extremes(mark_type)[1:3]
        found += self._episodes(WarningKind.SIGNAL_LOST)[:1]
        others = sorted(self._typicals[1:], key=lambda each: self._study.place(each.mark))
        found += map(self._typical, others[:: max(1, len(others) // 4)])
        return [each for each in found if not any(other.shows(each) for other in shown)]

    def _unlikeness(self, excerpt: Excerpt) -> tuple[bool, bool, float]:
        """Return the sort key by which the report picks its strip of typical ECG, lowest first.

        A stored ``excerpt`` ranks first if its PR, QRS and QT were measured and are near the
        report's means, and if its minute was mostly normal beats.
        """
        means, own = self._figures.whole.totals.counts.mean_intervals_ms, excerpt.intervals_ms
        pairs = zip(means, own or (None,) * len(means), strict=True)
        apart_ms = sum(abs((mean or 0) - (its or 0)) for mean, its in pairs)
        return (
            own is None,
            excerpt.mark.size < _LEAST_NORMAL_PERCENT,
            apart_ms - excerpt.mark.size / 4,
        )

    def _typical(self, excerpt: Excerpt) -> Picture:
        beats = [time_s for time_s, *_ in excerpt.pieces[0].beats]
        rate = number(60 * (len(beats) - 1) / (beats[-1] - beats[0]), "bpm") if beats[2:] else ""
        title = "Typical" if excerpt is self.typical else "Another time"
        picture = self._of_excerpt(excerpt, title, rate)
        picture.marked_s = None
        return picture

    def _extremes(self, mark_type: MarkType) -> list[Picture]:
        """Return up to three ECG strips of a type of event, such as pauses, most extreme first.

        The strip of the report's most extreme event may have been dropped from the store for a
        worse one outside the report's time range. A caption says "longest" or the like only if that
        is true.
        """
        largest = self._figures.whole.largest(mark_type)
        # The totals do not mark a couplet or a lone beat.
        size = (
            largest.size
            if largest
            else (RUN_BEATS - 1) * (mark_type in (MarkType.V_RUN, MarkType.S_RUN))
        )
        excerpts = [e for e in self._excerpts if e.mark_type is mark_type and e.mark.size <= size]
        return [
            self._of_excerpt(each, *_caption(each, is_extreme=not i and each.mark.size == size))
            for i, each in enumerate(excerpts[:3])
        ]

    def _of_excerpt(self, excerpt: Excerpt, title: str, detail: str) -> Picture:
        mark, piece = excerpt.mark, excerpt.pieces[0]
        start = self._study.place(mark).later(piece.start_s - mark.start_ms / 1000)
        marked_s = mark.start_ms / 1000 - 0.1, mark.end_ms / 1000 + 0.1
        return Picture(
            [(title, detail)], piece, mark.stream_number, start, [excerpt.mark_type], marked_s
        )

    def _episodes(self, kind: WarningKind) -> list[Picture]:
        """Return the stored strips of up to three episodes of a kind, the longest first."""
        episodes = sorted(self._figures.of_kind(kind), key=lambda each: -each.duration_s)
        strips = [(each, it) for each in episodes if (it := self._study.strip_of(each))]
        return [self._of_episode(*each) for each in strips[:3]]

    def _of_episode(self, episode: Episode, strip: bytes) -> Picture:
        """Return the picture of an episode, cut from its stored strip.

        A critical episode is shown from just before its onset. Any other is shown up to the moment
        when its warning was raised.
        """
        warning, is_critical = episode.warning, episode.kind in CRITICAL
        is_long = is_critical and episode.whole_s > ROW_S - 1
        lead_in_s = _LEAD_IN_S if is_long else min(_LEAD_IN_S, (ROW_S - episode.whole_s) / 2)
        start_s = warning.onset_s - lead_in_s if is_critical else warning.raised_s - ROW_S
        piece = rows_of(list(unpack_pieces(strip)), start_s, 1 + is_long)
        start = episode.raised.later(piece.start_s - warning.raised_s)
        marked_s = warning.onset_s, warning.onset_s + episode.whole_s
        captions, leads = [(episode.title, f"for {lasted(episode)}")], None
        if warning.lead in piece.leads:
            shifted = piece.leads.index(warning.lead)
            leads = list(dict.fromkeys([shifted, *leads_to_show(piece.leads, piece.signal)]))[:2]
        subjects: list[object] = [episode.kind]
        return Picture(captions, piece, warning.stream_number, start, subjects, marked_s, leads)

    def _whole(self, reading: StoredRhythm, strip: bytes, most_rows: int = 16) -> Iterator[Picture]:
        """Yield the pictures of a short record, from its start and for up to ``most_rows`` rows.

        A resting ECG that is the report's only record is shown in all its leads.
        """
        if not (pieces := list(unpack_pieces(strip))):
            return
        stream, piece = reading.stream_number, rows_of(pieces, 0, most_rows)
        start = Place.of(self._study.timeline, stream, reading.start_at, 0)
        yield Picture([rhythm_in_words(self._figures, reading)], piece, stream, start)
        shown = leads_to_show(piece.leads, piece.signal)
        others = [each for each in range(len(piece.leads)) if each not in shown]
        if self._study.is_one_short_record and reading.duration_s <= _RESTING_ECG_S:
            row = between(pieces, piece.start_s, min(piece.end_s, piece.start_s + ROW_S))
            for leads in (others[at : at + 2] for at in range(0, len(others), 2)):
                yield Picture([("Other leads", "")], row, stream, start, leads=leads)


def _merged(pictures: list[Picture]) -> list[Picture]:
    """Merge each picture into an earlier one that shows the same event, keeping both captions."""
    shown: list[Picture] = []
    for picture in pictures:
        if earlier := next((each for each in shown if each.shows(picture)), None):
            earlier.captions += picture.captions
            earlier.subjects += picture.subjects
        else:
            shown.append(picture)
    return shown


def _caption(excerpt: Excerpt, *, is_extreme: bool) -> tuple[str, str]:
    """Return the title and the detail that caption an ECG strip of an event, such as a pause.

    ``is_extreme`` says that it is the report's longest, slowest or fastest of its type.
    """
    mark_type, mark = excerpt.mark_type, excerpt.mark
    if mark_type in (MarkType.SLOWEST, MarkType.FASTEST):
        title = mark_type.name.capitalize() + " of the kept strips" * (not is_extreme)
        return title, number(rate_bpm(mark_type, mark), "bpm")
    origin = (
        "ventricular" if mark_type in (MarkType.V_RUN, MarkType.V_BIGEMINY) else "supraventricular"
    )
    if mark_type is MarkType.LONG_INTERVAL:
        name, detail = "pause" if mark.size >= PAUSE_MS else "interval", duration(mark.size / 1000)
    elif mark_type in (MarkType.V_BIGEMINY, MarkType.S_BIGEMINY):
        name, detail = f"{origin} bigeminy", f"{mark.size:,} cycles"
    elif mark.size >= RUN_BEATS:
        name = f"{origin} run"
        detail = f"{mark.size:,} beats at {number(rate_bpm(mark_type, mark), 'bpm')}"
    else:
        return f"{origin.capitalize()} {'couplet' if mark.size > 1 else 'beat'}", ""
    return f"Longest {name}" if is_extreme else name.capitalize(), detail
