"""What all validated inputs share: strict numbers, frozen fields, errors that name the place."""

import reprlib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from railopt.core.errors import InputError
from railopt.data.mapping import TableMapping

FORMAT_VERSION = 1
FRAME_LABEL = "the frame"
SET_BY_READERS = ("source", "notices", "mapping", "changed")

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


class FieldError(InputError):
    """A bad value, with its place kept apart so that a reader can name it as its file does."""

    def __init__(self, field: str, cause: str, row: int | None = None) -> None:
        super().__init__(field, cause, row)
        self.field, self.cause, self.row = field, cause, row

    def __str__(self) -> str:
        place = self.field if self.row is None else f"{self.field}, row {self.row + 1}"
        return f"{place}: {self.cause}" if place else self.cause


class Record(BaseModel):
    """A frozen group of fields that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Input(Record):
    """A record that users build directly, so a bad value raises ``InputError``."""

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _first_problem(error, type(self)) from None


class Case(Input):
    """The content of one file. Its fields are the keys of railopt's own TOML format."""

    kind: ClassVar[str]

    name: str = ""
    """What results call it."""
    description: str = ""
    """Free text."""
    source: str = Field(default="", exclude=True, repr=False)
    """The file or bundled name it was read from."""
    notices: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """What the reader assumed or left unused."""
    mapping: TableMapping = Field(default=(), exclude=True, repr=False)
    """What each column or labelled row was taken for, if it was read from tables."""
    changed: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """The keys that were given another value since it was read."""

    def __eq__(self, other: object) -> bool:
        """Cases are equal if their content is, wherever they were read from."""
        return type(other) is type(self) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(tuple(self._content().values()))

    def _content(self) -> dict[str, Any]:
        return {key: value for key, value in self if key not in SET_BY_READERS}

    @property
    def is_as_read(self) -> bool:
        """Whether ``source`` names a file that held exactly this case."""
        return bool(self.source) and self.source != FRAME_LABEL and not self.changed

    @property
    def label(self) -> str:
        """What messages call it."""
        name = self.source or self.name or self.kind
        return f"{name} (changed)" if self.changed and self.source else name

    def doubts(self) -> list[str]:
        """Remarks on values that are allowed, but more often a slip than meant."""
        return []

    @classmethod
    def from_fields(
        cls, fields: Mapping[str, Any], source: str, names: Mapping[str, str] | None = None
    ) -> Self:
        """Validate fields read from ``source``; ``names`` maps ours to the file's own."""
        try:
            return cls(**{**fields, "source": source})
        except FieldError as error:
            field = (names or {}).get(error.field, error.field)
            raise InputError(f"{source}: {FieldError(field, error.cause, error.row)}") from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy. A dotted key such as ``battery.capacity_kwh`` reaches inside."""
        fields = {**self.model_dump(), "notices": self.notices, "mapping": self.mapping}
        for key, value in changes.items():
            *parents, leaf = key.split(".")
            table = fields
            for parent in parents:
                if not isinstance(table.get(parent), dict):
                    raise InputError(f"{self.label}: {key}: there is no table '{parent}'")
                table = table[parent]
            table[leaf] = value
        copy = self.from_fields(fields, self.label)
        changed = self._changed_by(copy._content())
        return copy.model_copy(update={"source": self.source, "changed": changed})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's unvalidated copy, which also keeps track of what was changed."""
        update = {"changed": self._changed_by(update or {}), **(update or {})}
        return super().model_copy(update=update, deep=deep)

    def _changed_by(self, fields: Mapping[str, Any]) -> tuple[str, ...]:
        own = self._content()
        differing = [key for key, value in fields.items() if key in own and own[key] != value]
        return tuple(dict.fromkeys([*self.changed, *differing]))


def require_increasing(field: str, values: Sequence[float], unit: str = "m") -> None:
    """Refuse a column that repeats a value or runs backwards."""
    for row, (before, after) in enumerate(pairwise(values), start=1):
        if after == before:
            raise FieldError(field, f"two entries at {after:.10g} {unit}", row)
        if after < before:
            cause = f"{after:.10g} {unit} comes after {before:.10g} {unit}; sort them upwards"
            raise FieldError(field, cause, row)


def _first_problem(error: ValidationError, model: type[BaseModel]) -> FieldError:
    # A misspelt key also shows as a missing one, and is the better thing to report.
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    row = next((part for part in problem["loc"] if isinstance(part, int)), None)
    inner = problem.get("ctx", {}).get("error")
    if isinstance(inner, FieldError):
        field = ".".join(filter(None, [*keys, inner.field]))
        return FieldError(field, inner.cause, row if inner.row is None else inner.row)
    if problem["type"] == "extra_forbidden":
        close = get_close_matches(keys[-1], _keys_of(model), n=1)
        cause = "unknown key or unit" + (f"; did you mean '{close[0]}'?" if close else "")
    elif problem["type"] == "missing":
        cause = "missing" if isinstance(problem["loc"][-1], str) else "too few values"
    elif inner is not None:
        cause = str(inner)
    else:
        wording = problem["msg"].removeprefix("Input ").replace("a valid tuple", "a list")
        cause = f"{wording.replace('Tuple', 'the list')}, not {reprlib.repr(problem['input'])}"
    return FieldError(".".join(keys), cause, row)


def _keys_of(model: type[BaseModel]) -> list[str]:
    schema = model.model_json_schema()
    tables = [schema, *schema.get("$defs", {}).values()]
    return [key for table in tables for key in table.get("properties", {})]
