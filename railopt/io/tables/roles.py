"""What a column can hold. ``words/roles.toml`` has the headings of each role."""

from dataclasses import dataclass

from railopt.data.mapping import IGNORE
from railopt.io import quantities as units


@dataclass(frozen=True, eq=False)
class Role:
    """Something that a column can hold. Its title is what ``--columns`` calls it."""

    title: str
    quantity: units.Quantity | None = None


POSITION = Role("position", units.CHAINAGE)
START = Role("from", units.CHAINAGE)
END = Role("to", units.CHAINAGE)
SMALLER = Role("rest of the position", units.LENGTH)
"""The chains, yards or metres after the miles or kilometres in the column to its left."""
LENGTH = Role("length", units.LENGTH)
PREVIOUS = Role("distance from previous", units.LENGTH)
"""It places its row, whose limit and gradient hold from there on."""
LENGTH_BEFORE = Role("length up to here", units.LENGTH)
"""The same, where the row's limit and gradient are those of the stretch that ends there."""
BACK = Role("chainage back", units.CHAINAGE)
AHEAD = Role("chainage ahead", units.CHAINAGE)
JUMP = Role("jump")
JUMP_REMARKS = Role("remarks on jumps")

LIMIT = Role("speed limit", units.SPEED)
REVERSE_LIMIT = Role("reverse speed limit", units.SPEED)
WAY = Role("direction of travel")
POWER_LIMIT = Role("power limit", units.POWER)
GRADIENT = Role("gradient", units.SLOPE)
RISE = Role("rise", units.SLOPE)
FALL = Role("fall", units.SLOPE)
SENSE = Role("rise or fall", units.SLOPE)
ALTITUDE = Role("altitude", units.LENGTH)
END_ALTITUDE = Role("end altitude", units.LENGTH)
RADIUS = Role("radius", units.BEND)
END_RADIUS = Role("end radius", units.BEND)
WIRE = Role("electrified")
NEUTRAL = Role("neutral section")
TUNNEL = Role("tunnel")
AREA = Role("tunnel cross section", units.AREA)

STATION = Role("station")
END_STATION = Role("to station")
NAME = Role("name")
TYPE = Role("type")
STOP = Role("stop")
PASS = Role("pass", units.TIME)
ARRIVAL = Role("arrival", units.TIME)
DEPARTURE = Role("departure", units.TIME)
EVENT = Role("arrival or departure")
RUN = Role("running time", units.TIME)
DWELL = Role("dwell", units.TIME)
MASS = Role("mass", units.MASS)

CLOCK = Role("time", units.TIME)
DATE = Role("date", units.TIME)
ZONE = Role("time zone")
DEMAND = Role("demand", units.POWER)
OUTPUT = Role("power", units.POWER)
FUEL = Role("fuel", units.FUEL_FLOW)
EFFICIENCY = Role("efficiency", units.SHARE)

SPEED = Role("speed", units.SPEED)
TRACTION = Role("tractive effort", units.FORCE)
REGEN = Role("electric brake", units.FORCE)
FRICTION = Role("friction brake", units.FORCE)
SOC = Role("state of charge", units.SHARE)
CHARGING = Role("charging power", units.Quantity(units.SHARE.factors | {"kW": 1}, {}))

UNUSED = Role(IGNORE)

# A heading may suggest one of these, but no finished mapping has them.
DIRECTION = Role("direction")
CODE = Role("station code")
VOLTAGE = Role("voltage")
BRAKE = Role("braking effort", units.FORCE)
RESISTANCE = Role("resistance", units.FORCE)
VALUE = Role("value")
UNKNOWN = Role("unknown")

BY_TITLE = {role.title: role for role in list(globals().values()) if isinstance(role, Role)}
