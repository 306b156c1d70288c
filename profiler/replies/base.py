"""What every reply is made from: the base class, annotations for OpenAPI, and common members.

Build a reply as a dict literal, whose members mypy checks against the type, or with
``from_attributes``, which takes them from the type. Nothing here imports Pydantic, so that the
command line starts quickly. The annotations use its hooks, which only the server calls.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NotRequired, TypeVar

from typing_extensions import TypedDict  # before Python 3.12, Pydantic refuses that of typing

from profiler.analysis import terms
from profiler.analysis.terms import Rhythm, WarningKind
from profiler.analysis.warnings.unjudged import Obstacle


class Reply(TypedDict):
    """The base of every JSON object in a reply. Its schema allows no undeclared member."""


# Set from outside, since mypy would take it for a member if it stood in the class.
Reply.__pydantic_config__ = {"extra": "forbid"}  # type: ignore[attr-defined]

_Reply = TypeVar("_Reply", bound=Reply)


def from_attributes(reply: type[_Reply], source: object, /, **given: Any) -> _Reply:
    """Build a reply by copying each required member from the attribute of the same name.

    A member that ``source`` lacks, or holds in another form, is ``given`` as a keyword instead.
    The result has the type's required members and no others, whatever else is given.
    """
    return {  # type: ignore[return-value]
        name: given[name] if name in given else getattr(source, name)
        for name in reply.__annotations__
        if name in reply.__required_keys__  # type: ignore[attr-defined]
    }


@dataclass(frozen=True)
class About:
    """An annotation that gives a member its description in OpenAPI."""

    text: str

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"description": self.text}


@dataclass(frozen=True)
class OneOf:
    """An annotation that lists a plain string's possible values, as an enum or a ``Literal``."""

    values: Any

    def __get_pydantic_core_schema__(self, _: Any, handler: Any) -> Any:
        return handler.generate_schema(self.values)


Kind = Annotated[str, OneOf(WarningKind)]
RhythmName = Annotated[str, OneOf(Rhythm)]
SpanRhythm = Annotated[str, OneOf(terms.RhythmName)]
ClassName = Annotated[str, OneOf(Literal["N", "S", "V", "Q"])]
Outcome = Annotated[str, OneOf(Literal["recovered", "unobserved"])] | None
Verdict = Annotated[str, OneOf(Literal["true", "false", "unsure"])]
EpochSeconds = Annotated[float, About("Seconds since 1970, by the server's clock.")]
ClockTime = Annotated[float | None, About("Seconds since 1970. Null when undated.")]
Recorded = Annotated[bool, About("From a record or late chunks, so not live.")]
Models = Annotated[dict[str, str], About("Each trained model's version, by name.")]
NotJudged = Annotated[
    dict[Kind, Annotated[str, OneOf(Obstacle)]], About("What could not be looked for, and why.")
]
NotAssessed = Annotated[list[str], About("What the analysis did not look for.")]
Seen = Annotated[list[str], About("What was measured, if the rhythm is `other`.")]
Conduction = Annotated[
    list[Annotated[str, OneOf(terms.Conduction)]], About("What the PR, QRS and QT intervals show.")
]

# The members that every kind of beat has. A class statement cannot name a member "class".
Classified = TypedDict(
    "Classified",
    {
        "class": Annotated[ClassName, About("The AAMI class. Q is not judged.")],
        "reasons": list[Annotated[str, OneOf(Literal["shape", "timing"])]],
        "paced": NotRequired[Annotated[bool, About("Only present if a pacemaker started it.")]],
    },
)
