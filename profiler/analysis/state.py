"""The form in which the analysis keeps its state: named arrays that change in place."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from numpy.typing import NDArray

State: TypeAlias = dict[str, NDArray[Any]]
Meaning: TypeAlias = Mapping[str, float]
"""The versions and scales that are stored with a state, and are needed to interpret its numbers."""


def join(**parts: State) -> State:
    """Merge several states into one, with each array named ``part.name``."""
    return {f"{part}.{name}": each for part, state in parts.items() for name, each in state.items()}


def copy_by_name(source: State, target: State) -> None:
    """Copy each field that both states have from ``source`` into ``target``.

    Matching by name lets a field be added, dropped or moved with no migration. If the shapes of a
    field differ, ``ValueError`` is raised and nothing is copied.
    """
    known = dict(_fields(source))
    shared = [(name, known[name], field) for name, field in _fields(target) if name in known]
    for name, stored, field in shared:
        if stored.squeeze().shape != field.squeeze().shape:
            raise ValueError(f"{name} has the shape {stored.shape}, not {field.shape}")
    for _, stored, field in shared:
        field[...] = stored.reshape(field.shape)


def _fields(state: State) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, array in state.items():
        if array.dtype.names:
            yield from _fields({f"{name}.{field}": array[field] for field in array.dtype.names})
        else:
            yield name, array
