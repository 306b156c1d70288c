"""The command line that all the trainers share."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from detector.models import Model, Weights
from profiler.errors import InputError, ProfilerError
from training.records import Records


def run(
    description: str | None,
    model: Model,
    train: Callable[[Records, int], Weights],
    cross_validate: Callable[[Records, int], dict[str, Any]] | None = None,
) -> None:
    """Run a trainer as a command: parse the arguments, call ``train`` and save the model.

    With ``--cross-validate``, print the scores from ``cross_validate`` and save nothing.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds the annotated WFDB records")
    parser.add_argument("--records", nargs="+", default=(), help="default: all; of MIT-BIH, DS1")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default=model.path, help="the model's file")
    if cross_validate:
        parser.add_argument("--cross-validate", action="store_true", help="only print scores")
    options = parser.parse_args()
    records = Records(options.folder, options.records)
    try:
        if cross_validate and options.cross_validate:
            print(json.dumps(cross_validate(records, options.seed), indent=2))
        else:
            # Make the folder first, so that a bad path fails before the long training.
            options.output.parent.mkdir(parents=True, exist_ok=True)
            Model(options.output, model.features).save(train(records, options.seed))
            print(f"Wrote {options.output}.", file=sys.stderr)
    except (ProfilerError, OSError) as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"{error}\n")
