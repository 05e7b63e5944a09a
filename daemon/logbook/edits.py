"""The changes that the page and the commands may ask for. Nothing in a request is trusted."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from pathing.base import printable

from ..base.errors import CommandError
from ..config.fields import MAX_NAME_LENGTH, Latitude, Longitude, Number
from ..config.sections import Point, Section
from ..store.records import Tag

MAX_NOTE_LENGTH = 500


def _one_line(text: str) -> str:
    """Returns the text as one printable line, keeping the joiners and other marks that some scripts need."""
    return " ".join("".join(printable(letter) if letter < "\xa0" else letter for letter in text).split())


def _name(text: str) -> str:
    if not (name := _one_line(text)):
        raise ValueError("is empty; type one")
    return name


Note = Annotated[str, Field(max_length=MAX_NOTE_LENGTH), AfterValidator(_one_line)]
PlaceName = Annotated[str, Field(max_length=MAX_NAME_LENGTH), AfterValidator(_name)]


class Annotate(Section):
    """Sets a trip's tag or note. Only the fields that are given change."""

    do: Literal["annotate"] = "annotate"
    trip: str
    tag: Tag | None = None
    note: Note = ""

    def changes(self) -> dict[str, object]:
        return self.model_dump(include={"tag", "note"}, exclude_unset=True)


class CorrectEnd(Section):
    do: Literal["correct"] = "correct"
    trip: str
    # A point, or a place's name. None takes the correction back.
    end: Point | str | None


class AddFixes(Section):
    """Adds a phone's fixes to stored trips, as rows of the trip's own time, latitude and longitude."""

    do: Literal["add fixes"] = "add fixes"
    fixes: dict[str, list[tuple[Annotated[Number, Field(gt=-1e9, lt=1e9)], Latitude, Longitude]]]


class Forget(Section):
    do: Literal["forget"] = "forget"
    trips: frozenset[str] = frozenset()
    everything: bool = False


class SetPlace(Section):
    """Adds a place, or renames and moves the one that `was` names."""

    do: Literal["set place"] = "set place"
    name: PlaceName
    lat: Latitude
    lon: Longitude
    was: str | None = None


class RemovePlace(Section):
    do: Literal["remove place"] = "remove place"
    name: str


Edit = Annotate | CorrectEnd | AddFixes | Forget | SetPlace | RemovePlace
_EDIT = TypeAdapter[Edit](Annotated[Edit, Field(discriminator="do")])


def parse_edit(payload: bytes | str) -> Edit:
    try:
        return _EDIT.validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][1])[:40] if len(first["loc"]) > 1 else "request"
        if first["type"] == "string_too_long":
            limit = first["ctx"]["max_length"]
            raise CommandError(f"the {field} is over {limit} characters; shorten it") from None
        is_explained = first["type"] == "value_error"
        cause = first["msg"].removeprefix("Value error, ") if is_explained else "is malformed"
        raise CommandError(f"the {field} {cause}") from None
