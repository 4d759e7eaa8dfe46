"""An engine's fuel curve, as heat, as a flow of mass or volume, or for each kWh at the shaft."""

from itertools import pairwise
from typing import Any

from railopt.data.engines import FuelCurve, measured_fuel
from railopt.data.mapping import IGNORE
from railopt.io import quantities as units
from railopt.io.tables import headings
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block
from railopt.io.tables.roles import DEMAND, EFFICIENCY, FUEL, OUTPUT, UNKNOWN
from railopt.io.tables.table import Table

CHOICES = (OUTPUT, FUEL, EFFICIENCY)
_MEASURES = (units.FUEL_HEAT, units.FUEL_MASS, units.FUEL_VOLUME, units.FUEL_SPECIFIC)
# Heating values and densities of diesel differ by about this much.
_AGREEMENT = 0.12


def guess_fuel_curve(source: str, block: Block) -> Guess:
    """Settle every column. Of several measures of the fuel, the most direct is used."""

    def rank(column: Column) -> tuple[bool, int]:
        kinds = (index for index, measure in enumerate(_MEASURES) if column.unit in measure)
        return not column.is_given, next(kinds, len(_MEASURES))

    guess = Guess(source, block, CHOICES)
    guess.adopt(FUEL)
    guess.adopt(OUTPUT)
    for column in guess.find(EFFICIENCY):
        if not column.unit:
            is_share = max(guess.figures(column, EFFICIENCY, "-"), default=2) <= 1
            guess.recast(column, EFFICIENCY, column.why, unit="-" if is_share else "%")
    power, fuels = guess.choose(OUTPUT) or guess.choose(DEMAND), guess.find(FUEL, EFFICIENCY)
    if power and fuels:
        power = guess.assign(power, OUTPUT)
        best, *others = sorted(fuels, key=rank)
        guess.assign(best, best.role)
        for other in others:
            _settle_second_measure(guess, power, best, other)
    else:
        guess.require(*(("fuel", "fuel (g/kWh)") if power else ("power", "power (kW)")))
    guess.finish(_looks_like)
    return guess


def fuel_curve_of(table: Table) -> FuelCurve:
    """Rows may run from full power down. A missing row at 0 kW is extrapolated."""
    power, column = table.get(OUTPUT), table.get(FUEL, EFFICIENCY)
    assert power is not None
    assert column is not None
    powers = table.filled(power, table.numbers(power))
    if len(powers) > 1 and all(a > b for a, b in pairwise(powers)):
        table.keep_rows(range(len(powers))[::-1])
        powers.reverse()
    rates = _rates(table, column, powers)
    if column.unit == "gal/h":
        table.remarks.append("the gallons are taken to be US gallons; (UK gal/h) says otherwise")
    if powers[1:] and powers[0] == 0 and rates[0] is None:
        table.keep_rows(range(1, len(powers)))
        powers, rates = powers[1:], rates[1:]
    flows = table.filled(column, rates)
    if len(powers) > 1 and 0 < powers[0] < powers[1]:
        flows, powers = [_unloaded(table, column, powers, flows), *flows], [0.0, *powers]
        table.keep_rows([0, *range(len(table.lines))])
    fields = {"power_kw": powers, **_fuel_fields(column, flows)}
    return table.build(FuelCurve, fields, {"power_kw": power, "fuel_kw": column})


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


def _settle_second_measure(guess: Guess, power: Column, best: Column, other: Column) -> None:
    powers = guess.filled(power, guess.numbers(power))
    own, second = (
        _fuel_fields(column, [rate or 0.0 for rate in _rates(guess, column, powers)])["fuel_kw"]
        for column in (best, other)
    )
    tolerance = _AGREEMENT if other.unit != best.unit else 1e-9
    for row, (a, b) in enumerate(zip(own, second, strict=True)):
        if a and b and abs(a - b) > tolerance * a and not best.is_given:
            cause = f"it disagrees with {best.heading!r}"
            guess.doubt(other, cause, other.role.title, IGNORE, row=row)
            return
    guess.leave(other, f"{best.heading!r} gives the fuel")


def _looks_like(column: Column) -> str | None:
    is_fuel = column.role is UNKNOWN and headings.unit_among(column.heading, FUEL)
    return "may be a power or a fuel" if is_fuel or not column.heading else None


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
