"""Selects the annotated records that a model may be fitted on, leaving out the held-out ones."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from profiler.errors import InputError
from profiler.evaluation.labels import DEVELOPMENT, LabelledRecord, halves, labelled_records
from profiler.evaluation.records import annotated_records
from profiler.evaluation.reference import DS1, DS2, Reference, read_reference
from profiler.evaluation.rhythms import HELD_OUT_FOLD, LabelledShortRecord, labelled_short_records
from profiler.evaluation.waves import DelineatedRecord, delineated_records
from profiler.formats import Record, open_record


class Records(NamedTuple):
    """The training data: a folder of records or of databases, with ways to list what may be used.

    If ``names`` are given, they replace the default choice of records in ``headers``.
    """

    folder: Path
    names: Sequence[str] = ()

    def headers(self, *databases: str) -> list[Path]:
        """List the header files of the training records in these subfolders, or in the folder.

        By default these are all the annotated records, but of MIT-BIH only DS1.
        """
        headers = []
        for database in databases or ("",):
            found = annotated_records(self.folder / database)
            usual = {header.stem for header in found}
            if found[0].parent.name == "mitdb" or {*DS1, *DS2} <= usual:
                usual = set(DS1)  # DS2 is kept unseen, for reporting accuracy
            headers += [header for header in found if header.stem in (self.names or usual)]
        if missing := sorted({*self.names} - {header.stem for header in headers}):
            raise InputError(f"{self.folder}: no annotated record {missing[0]}. Name another.")
        return headers

    def development(self, database: str) -> list[LabelledRecord]:
        """List a database's development half, which ``evaluate`` does not hold out.

        ``names`` has no effect here.
        """
        return halves(labelled_records(self.folder / database))[DEVELOPMENT]

    def short_records(self, database: str) -> list[LabelledShortRecord]:
        """List a database's rhythm-labelled short records that ``evaluate`` does not hold out."""
        if not (found := labelled_short_records(self.folder / database)):
            raise InputError(f"{self.folder / database}: no labels.csv of rhythms is here.")
        return [each for each in found if each.fold != HELD_OUT_FOLD]

    def delineated(self, database: str) -> list[DelineatedRecord]:
        """List a database's records with wave boundaries that ``evaluate`` does not hold out."""
        if not (found := delineated_records(self.folder / database)):
            raise InputError(f"{self.folder / database}: no record here has wave boundaries.")
        return [each for each in found if each.fold != HELD_OUT_FOLD]

    def annotated(self) -> Iterator[tuple[Record, Reference]]:
        """Open each training record in the folder, and yield it with its reference annotations."""
        for header in self.headers():
            with open_record(header) as record:
                yield record, read_reference(header)
