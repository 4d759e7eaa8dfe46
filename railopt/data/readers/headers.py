"""What a column holds and in which unit, from its heading."""

import re
import unicodedata
from typing import NamedTuple

from railopt.data.readers.quantities import LENGTH, POWER, SLOPE, SPEED, TIME, Quantity


class Role(NamedTuple):
    """Something that a column can hold."""

    title: str
    quantity: Quantity | None
    names: str
    vague_names: str = ""
    """Names that count only if no other column claims the role."""


POSITION = Role(
    "position",
    LENGTH,
    "position pos chainage kilometrage mileage milepost kilometrepost kilometrepoint kp pk "
    "stationing from start startposition positionstart startchainage chainagestart fromchainage "
    "chainagefrom fromposition positionfrom cumulativedistance distancefromstart kilometrierung",
    "distance dist location s x",
)
END = Role(
    "end",
    LENGTH,
    "to end endposition positionend endchainage chainageend tochainage chainageto toposition "
    "positionto",
)
LIMIT = Role(
    "speed limit",
    SPEED,
    "speedlimit speedlimits limit vmax vlimit velocitylimit speedrestriction linespeed maxspeed "
    "maximumspeed speedmax permittedspeed permissiblespeed maxvelocity höchstgeschwindigkeit",
    "speed velocity v geschwindigkeit vitesse",
)
GRADIENT = Role(
    "gradient",
    SLOPE,
    "gradient gradients grade slope incline inclination grad neigung steigung pente déclivité",
)
ALTITUDE = Role("altitude", LENGTH, "altitude elevation alt elev höhe", "height level z")
RADIUS = Role("radius", LENGTH, "radius curveradius radiuscurve radiuscurvature rayon", "curve r")
STATION = Role(
    "station",
    None,
    "station stations stationname namestation stopname bahnhof haltestelle gare",
    "stop stops halt name",
)
CLOCK = Role("time", TIME, "time elapsedtime timestamp zeit temps", "t elapsed")
DEMAND = Role("demand", POWER, "demand powerdemand demandpower demandedpower", "load")
OUTPUT = Role(
    "power", POWER, "power enginepower shaftpower outputpower poweroutput leistung", "output p"
)
FUEL = Role("fuel", POWER, "fuel fuelpower fuelrate fuelinput fuelconsumption fuelflow")

_ROLES = (POSITION, END, LIMIT, GRADIENT, ALTITUDE, RADIUS, STATION, CLOCK, DEMAND, OUTPUT, FUEL)
_BY_NAME = {
    name: (role, is_vague)
    for role in _ROLES
    for is_vague, names in ((False, role.names), (True, role.vague_names))
    for name in names.split()
}
_FILLERS = {"track", "of", "the", "total"}


class Column(NamedTuple):
    """A recognised heading."""

    role: Role
    heading: str
    unit: str | None = None
    """The unit's usual symbol, if the heading gives one that is known."""
    unknown_unit: str = ""
    is_vague: bool = False


def recognise(heading: str) -> Column | None:
    """Split a heading such as ``position_m`` or ``Speed limit (mph)`` into a role and a unit."""
    heading = " ".join(heading.split())
    if len(heading) > 100:
        return None
    words = _words(heading)
    splits = [
        (*_BY_NAME[name], words[cut:])
        for cut in range(len(words), 0, -1)
        if (name := "".join(w for w in words[:cut] if w not in _FILLERS)) in _BY_NAME
    ]
    for role, is_vague, rest in splits:
        if not rest:
            return Column(role, heading, is_vague=is_vague)
        # Surveyors call a position a station.
        role = POSITION if role is STATION else role
        if unit := _unit(role, rest):
            return Column(role, heading, unit, is_vague=is_vague)
    for role in (POSITION, LIMIT):
        if (unit := _unit(role, words)) in ("km", "mi", "km/h", "mph"):
            return Column(role, heading, unit, is_vague=True)
    if splits and not splits[0][1] and splits[0][0].quantity:
        role, _, rest = splits[0]
        return Column(role, heading, unknown_unit=" ".join(rest), is_vague=True)
    return None


def unit_in(text: str, role: Role) -> str | None:
    """The symbol of the unit that a cell such as ``[km/h]`` names, if the role can have it."""
    return _unit(role, _words(text))


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"[^\W_]+|[%‰°]", spaced.lower())


def _unit(role: Role, words: list[str]) -> str | None:
    if role.quantity is None or not words:
        return None
    return role.quantity.symbol("".join(words[1:] if words[0] == "in" else words))
