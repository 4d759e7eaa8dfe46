"""The sizes that can be varied: those with a name of their own, and any ``PART.FIELD``."""

from typing import NamedTuple


class Wording(NamedTuple):
    """How a size is spoken of."""

    words: str
    unit: str

    def amount(self, value: float) -> str:
        """Such as ``214.5 kWh``."""
        return f"{float(f'{value:.4g}'):g} {self.unit}".strip()


KINDS = {
    "battery_kwh": Wording("battery", "kWh"),
    "fuel_cell_kw": Wording("fuel cell", "kW"),
    "tank_kg": Wording("tank", "kg"),
    "charger_kw": Wording("charger power", "kW"),
    "wire_km": Wording("new wire", "km"),
    "chargers": Wording("number of chargers", ""),
}
LAID_OUT = ("wire_km", "chargers")
"""The sizes that also need places."""


class Key(NamedTuple):
    """Where a size on board is held: in a table of the train, or in a source of the user's."""

    part: str
    field: str

    def __str__(self) -> str:
        return f"{self.part}.{self.field}"


CARRIED = {
    "battery_kwh": Key("battery", "capacity_kwh"),
    "fuel_cell_kw": Key("fuel_cell", "rated_power_kw"),
    "tank_kg": Key("fuel_cell", "tank_kg"),
}
_UNITS = {"kwh": "kWh", "kw": "kW", "kg": "kg", "t": "t", "s": "s"}


def key_of(name: str) -> Key | None:
    """``None`` for a size that the train does not carry."""
    part, dot, field = name.partition(".")
    return Key(part, field) if dot else CARRIED.get(name)


def kind_of(name: str) -> Wording:
    """A field is spoken of by its name, less the unit that it ends in."""
    if name in KINDS:
        return KINDS[name]
    *words, last = name.replace(".", "_").split("_")
    if last in _UNITS and "per" not in words:
        return Wording(" ".join(words), _UNITS[last])
    return Wording(" ".join([*words, last]), "")
