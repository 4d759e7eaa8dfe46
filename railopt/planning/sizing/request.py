"""What a user asks of ``size``, besides ``hybrid``'s options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from railopt.core.errors import InputError
from railopt.data.base import FieldError, Input, NonNegative, Number, Positive
from railopt.planning.sizing.sizes import KINDS, key_of

Goal = Literal["least", "front", "cost"]
Ranges = Mapping[str, Sequence[float]] | Sequence[str] | str


class Request(Input):
    """``size``'s own keywords, validated; its docstring explains them."""

    vary: dict[str, tuple[NonNegative, NonNegative]]
    yearly_prices: Mapping[str, NonNegative] | None = None
    duties_per_year: Positive | None = None
    kg_per: Mapping[str, NonNegative] | None = None
    aged_pct: Annotated[Number, Field(ge=0, le=90)] = 0.0
    winter_auxiliary_kw: NonNegative | None = None
    missed_charge: bool = False
    wire_sections: Annotated[int, Field(strict=True, ge=1, le=8)] = 1

    @property
    def goal(self) -> Goal:
        """What is asked for."""
        if self.yearly_prices:
            return "cost"
        return "least" if len(self.vary) == 1 else "front"

    @property
    def has_margins(self) -> bool:
        """Whether the sizes must serve a worse day than the usual one."""
        return bool(self.aged_pct or self.winter_auxiliary_kw is not None or self.missed_charge)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.vary:
            raise FieldError("vary", "name a size and its range, such as battery_kwh=100:600")
        for name, (low, high) in self.vary.items():
            if name not in KINDS and not key_of(name):
                names = f"{', '.join(KINDS)} or a source's NAME.FIELD"
                raise FieldError("vary", f"there is no size '{name}'; give {names}")
            if low >= high:
                raise FieldError("vary", f"{name}: the low end, {low:g}, must be under {high:g}")
            if name == "chargers" and (low % 1 or high % 1):
                raise FieldError("vary", "chargers: its ends must be whole numbers")
        for name in (self.yearly_prices or {}).keys() ^ self.vary.keys():
            if self.yearly_prices:
                cause = (
                    "has no price; give 0 if it is free" if name in self.vary else "is not varied"
                )
                raise FieldError("yearly_prices", f"{name} {cause}")
        for name in (self.kg_per or {}).keys() - set(filter(key_of, self.vary)):
            raise FieldError("kg_per", f"{name} is not a varied size that the train carries")
        if len(self.vary) > 2 and not self.yearly_prices:
            raise FieldError("vary", "to choose more than two sizes, give each a --yearly-price")
        if self.duties_per_year and not self.yearly_prices:
            raise FieldError("duties_per_year", "also give the sizes a --yearly-price")
        if self.wire_sections > 1 and "wire_km" not in self.vary:
            raise FieldError("wire_sections", "also vary wire_km")
        return self


def ranges_of(vary: Ranges) -> dict[str, Any]:
    """Read ``NAME=LOW:HIGH`` texts; a mapping stays as it is."""
    if isinstance(vary, Mapping):
        return dict(vary)
    if not isinstance(vary, Sequence):
        raise InputError("vary: give each size's range, as in {'battery_kwh': (100, 600)}")
    ranges: dict[str, Any] = {}
    for text in ",".join(map(str, [vary] if isinstance(vary, str) else vary)).split(","):
        name, _, ends = (part.strip() for part in text.partition("="))
        try:
            low, high = map(float, ends.split(":"))
        except ValueError:
            raise InputError(
                f"vary: write NAME=LOW:HIGH, as battery_kwh=100:600, not {text!r}"
            ) from None
        if name in ranges:
            raise InputError(f"vary: {name} is given twice")
        ranges[name] = low, high
    return ranges
