"""The command line and the records that the trainers of the papers' models share."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiler.errors import InputError, ProfilerError
from profiler.evaluation.records import annotated_records
from profiler.evaluation.reference import DS1, DS2, Reference, read_reference
from profiler.formats import Record, open_record
from profiler.formats.atomic import atomic_write

Annotated = tuple[Record, Reference]
Trainer = Callable[[Iterable[Annotated], int], Mapping[str, NDArray[Any]]]


def read_annotated(folder: Path, names: Iterable[str]) -> Iterator[Annotated]:
    """Open the named WFDB records of a folder, each with its reference annotations."""
    for name in names:
        header = folder / f"{name}.hea"
        with open_record(header) as record:
            yield record, read_reference(header)


def training_names(folder: Path) -> list[str]:
    """Every annotated record, but of MIT-BIH only DS1, so that DS2 stays fit to report on."""
    names = [header.stem for header in annotated_records(folder)]
    return list(DS1) if {*DS1, *DS2} <= set(names) else names


def run_trainer(train: Trainer, shipped: Path, description: str | None) -> None:
    """Parse the command line, train and save."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="annotated WFDB records")
    parser.add_argument("--records", nargs="+", help="default: all, or DS1 if this is MIT-BIH")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "-o", "--output", type=Path, default=shipped, help="default: the model in use"
    )
    options = parser.parse_args()
    try:
        names = options.records or training_names(options.folder)
        arrays = train(read_annotated(options.folder, names), options.seed)
        with atomic_write(options.output) as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    except (ProfilerError, OSError) as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"{error}\n")
    print(f"Fitted on {len(names)} records. Wrote {options.output}.", file=sys.stderr)
