"""What the analysis remembers: arrays that change in place, each number under a name."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from numpy.typing import NDArray

State: TypeAlias = dict[str, NDArray[Any]]
Meaning: TypeAlias = Mapping[str, float]
"""The versions and scales without which the numbers of a state cannot be understood."""


def join(**parts: State) -> State:
    return {f"{part}.{name}": each for part, state in parts.items() for name, each in state.items()}


def copy_by_name(source: State, target: State) -> None:
    """Copy each field that both have. So a field can be added, dropped or moved at no cost."""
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
