"""An engine's fuel curve, as heat, as a flow of mass or volume, or for each kWh at the shaft."""

from itertools import pairwise
from typing import Any

from railopt.data.engines import FuelCurve, measured_fuel
from railopt.io import quantities as units
from railopt.io.tables.headings import DEMAND, EFFICIENCY, FUEL, OUTPUT, Column
from railopt.io.tables.layout import Block
from railopt.io.tables.table import Table

ROLES = (OUTPUT, FUEL, EFFICIENCY)
_MEASURES = (units.FUEL_HEAT, units.FUEL_MASS, units.FUEL_VOLUME, units.FUEL_SPECIFIC)
# Heating values and densities of diesel differ by about this much.
_AGREEMENT = 0.12


def read(source: str, block: Block) -> FuelCurve:
    """Rows may run from full power down. A missing row at 0 kW is extrapolated."""
    table = Table(source, block, ROLES)
    if table.find(OUTPUT):
        for other in table.find(OUTPUT)[1:]:
            if other.unit != table.find(OUTPUT)[0].unit:
                table.mark(other, "not used")
    power = table.take(OUTPUT) or table.take(DEMAND)
    if power is None:
        raise table.missing("power", "power (kW)")
    powers = table.filled(power, table.numbers(power))
    if len(powers) > 1 and all(a > b for a, b in pairwise(powers)):
        table.keep_rows(range(len(powers))[::-1])
        powers.reverse()
    column, *others = _fuel_columns(table)
    table.mark(column)
    rates = _rates(table, column, powers)
    for other in others:
        _require_agreement(table, column, rates, other, powers)
    table.finish(lambda other: other.role not in ROLES and not _may_be_fuel(other))
    if powers[1:] and powers[0] == 0 and rates[0] is None:
        table.keep_rows(range(1, len(powers)))
        powers, rates = powers[1:], rates[1:]
    flows = table.filled(column, rates)
    if len(powers) > 1 and 0 < powers[0] < powers[1]:
        flows, powers = [_unloaded(table, column, powers, flows), *flows], [0.0, *powers]
        table.keep_rows([0, *range(len(table.lines))])
    fields = {"power_kw": powers, **_fuel_fields(column, flows)}
    return table.build(FuelCurve, fields, {"power_kw": power, "fuel_kw": column})


def _fuel_columns(table: Table) -> list[Column]:
    """The most direct measure first."""

    def rank(column: Column) -> tuple[bool, int]:
        kinds = (index for index, measure in enumerate(_MEASURES) if column.unit in measure)
        return not column.is_mapped, next(kinds, len(_MEASURES))

    columns = sorted(table.find(FUEL, EFFICIENCY), key=rank)
    if not columns:
        raise table.missing("fuel", "fuel (g/kWh)")
    return columns


def _rates(table: Table, column: Column, powers: list[float]) -> list[float | None]:
    """Fuel in kW, kg/h or l/h. What is given for each kWh says nothing at 0 kW."""
    numbers = zip(table.numbers(column), powers, strict=True)
    if column.role is EFFICIENCY:
        return [power / share if share and power else None for share, power in numbers]
    if column.unit in units.FUEL_SPECIFIC:
        return [specific * power if specific and power else None for specific, power in numbers]
    if column.unit is None and any(
        not isinstance(c, float) and c[-1:].isalpha() for c in table.cells(column)
    ):
        raise table.error(
            column, None, f"put the unit in the heading, as in '{column.heading} (l/h)'"
        )
    return [number for number, _ in numbers]


def _fuel_fields(column: Column, rates: list[float]) -> dict[str, Any]:
    if column.role is EFFICIENCY or column.unit in units.FUEL_HEAT:
        return {"fuel_kw": rates}
    return measured_fuel(rates, "l" if column.unit in units.FUEL_VOLUME else "kg")


def _require_agreement(
    table: Table, column: Column, rates: list[float | None], other: Column, powers: list[float]
) -> None:
    own, second = (
        _fuel_fields(c, [rate or 0.0 for rate in given])["fuel_kw"]
        for c, given in ((column, rates), (other, _rates(table, other, powers)))
    )
    tolerance = _AGREEMENT if other.unit != column.unit else 1e-9
    for row, (a, b) in enumerate(zip(own, second, strict=True)):
        if a and b and abs(a - b) > tolerance * a:
            cause = f"disagrees with {column.heading!r}; leave one out, as in --columns"
            raise table.error(other, row, f"{cause} '{table.name(other)}=ignore'")
    table.mark(other, f"agrees with {column.heading!r}; not used")


def _may_be_fuel(column: Column) -> bool:
    return not column.heading or column.heading.lower().rstrip(")] ").endswith(("/h", "/kwh", "kw"))


def _unloaded(table: Table, column: Column, powers: list[float], flows: list[float]) -> float:
    """The line through the two lowest rows, at 0 kW (Willans's line)."""
    idle = flows[0] - powers[0] * (flows[1] - flows[0]) / (powers[1] - powers[0])
    if not 0 <= idle <= flows[0]:
        raise table.error(column, 0, "add a row at 0 kW, for what a running engine burns unloaded")
    unit = {"kg": "kg/h", "l": "l/h"}.get(_fuel_fields(column, []).get("measured_in", ""), "kW")
    table.remarks.append(
        f"no fuel is given at 0 kW; {idle:.3g} {unit} is assumed for an unloaded engine, on the "
        "line through the two lowest rows"
    )
    return idle
