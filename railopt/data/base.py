"""What all validated inputs share: strict numbers, frozen fields, errors that name the place."""

import reprlib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from railopt.errors import InputError

FORMAT_VERSION = 1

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
    description: str = ""
    source: str = Field(default="", exclude=True, repr=False)
    """The file or bundled name it was read from."""
    notices: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """What the reader assumed or left unused."""

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.source or self.name or self.kind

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
        fields = {**self.model_dump(), "notices": self.notices}
        for key, value in changes.items():
            *parents, leaf = key.split(".")
            table = fields
            for parent in parents:
                if not isinstance(table.get(parent), dict):
                    raise InputError(f"{self.label}: {key}: there is no table '{parent}'")
                table = table[parent]
            table[leaf] = value
        return self.from_fields(fields, self.label).model_copy(update={"source": self.source})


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
