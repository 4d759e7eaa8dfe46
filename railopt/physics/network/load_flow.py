"""The load flow of one instant.

The currents that fail to balance are the gradient of the network's co-content: half the losses,
plus the integral of each device's current over its voltage. Stable operating points are its local
minima. Whole Newton steps nearly always find one in a few passes. When they do not, the search
starts again and only ever goes downhill, which cannot cycle: it ends at a minimum, or runs down to
no voltage at a train, which is a collapse.
"""

import math

from railopt.core.arrays import Floats, inner, kernel, law
from railopt.physics.network.circuit import (
    ABSORBER_OHM,
    DIFFERENCE,
    FAST,
    FEEDING,
    MODES,
    SLOW,
    SUM,
    Circuit,
    post_current,
    train_current,
)
from railopt.physics.network.ladder import Ladder, eliminate, lay_out

SOLVED, COLLAPSED, UNSETTLED = range(3)

_ROUNDING = 2e-15
_COLLAPSE = 0.05
"""Of the no-load voltage."""
# Whole steps, then downhill only: the most passes, the largest share by which a pass may lower or
# raise a voltage, and the halvings of a line search.
_PASSES = (25, 2000)
_REACH = (0.4, 0.1)
_HALVINGS = (7, 60)
# Share of a substation's conductance that stands in for it while nothing else holds the voltage.
_TETHER = 1e-5


@kernel
def solve(circuit: Circuit, ladder: Ladder, devices: int) -> tuple[int, int, float]:
    """Solve from no load. Return the ending, the number of places and the residual in amperes."""
    places = lay_out(circuit, ladder, devices)
    state, step, voltage, change = ladder.state, ladder.step, ladder.voltage, ladder.change
    tolerance = _tolerance(circuit, ladder, devices, places)
    ending, residual = UNSETTLED, math.inf
    for attempt in range(2):
        for here in range(places):
            for mode in range(MODES):
                state[here, mode] = 0.0
        ending = UNSETTLED
        for _ in range(_PASSES[attempt]):
            residual, lowest = _balance(circuit, ladder, devices, places)
            if lowest < _COLLAPSE * circuit.no_load:
                ending = COLLAPSED
                break
            if residual <= tolerance:
                return SOLVED, places, residual
            is_newton = _find_step(circuit, ladder, devices, places)
            largest = 1e-300
            for device in range(devices):
                change[device] = _across(circuit, step, ladder.at[device], ladder.side[device])
                largest = max(largest, abs(change[device]) / voltage[device])
            size = _REACH[attempt] / largest
            if is_newton and attempt == 0 and size >= 1:
                size = 1.0
            else:
                size = min(size, 1.0 if is_newton else 1e6)
                size = _downhill(circuit, ladder, devices, places, size, _HALVINGS[attempt])
            for here in range(places):
                for mode in range(MODES):
                    state[here, mode] += size * step[here, mode]
    return ending, places, residual


@law
def rail_potential(circuit: Circuit, modes: Floats, here: int) -> float:
    """The rails' potential at a place."""
    return float(circuit.rail[0] * modes[here, SLOW] + circuit.rail[1] * modes[here, FAST])


@law
def _across(circuit: Circuit, modes: Floats, here: int, side: float) -> float:
    contact = circuit.contact * (modes[here, SUM] + side * modes[here, DIFFERENCE])
    return float(contact - rail_potential(circuit, modes, here))


@law
def _tolerance(circuit: Circuit, ladder: Ladder, devices: int, places: int) -> float:
    """The residual to reach: a share of the load, plus what rounding leaves in a stiff branch."""
    load, stiffest = 0.0, 1 / ABSORBER_OHM
    for device in range(devices):
        load += abs(ladder.power[device])
    for here in range(places):
        stiffest = max(stiffest, ladder.series[here, SUM] / circuit.contact**2)
    no_load = circuit.no_load
    return circuit.tolerance * load / no_load + _ROUNDING * stiffest * no_load


@inner
def _balance(circuit: Circuit, ladder: Ladder, devices: int, places: int) -> tuple[float, float]:
    """Update each device. Return the worst unbalanced current and the lowest voltage."""
    state, residual, series, shunt = ladder.state, ladder.residual, ladder.series, ladder.shunt
    tapers, count, (slow, fast) = circuit.tapers, len(circuit.posts), circuit.rail
    for mode in range(MODES):
        arriving = 0.0
        for here in range(places):
            ahead = state[min(here + 1, places - 1), mode]
            leaving = series[here, mode] * (state[here, mode] - ahead)
            residual[here, mode] = shunt[here, mode] * state[here, mode] + (leaving - arriving)
            arriving = leaving
    lowest = math.inf
    for device in range(devices):
        here, side, to_earth = ladder.at[device], ladder.side[device], 0.0
        voltage = circuit.no_load + _across(circuit, state, here, side)
        if device < count:
            current, slope = post_current(circuit.posts, ladder.most, device, voltage)
            earthing = ladder.earthed[device] * circuit.earthing_conductance
            to_earth = earthing * rail_potential(circuit, state, here)
        else:
            current, slope = train_current(tapers, ladder.power[device], voltage)
        ladder.voltage[device], ladder.current[device] = voltage, current
        ladder.slope[device] = slope
        residual[here, SUM] += circuit.contact * current
        residual[here, DIFFERENCE] += circuit.contact * side * current
        residual[here, SLOW] += slow * (to_earth - current)
        residual[here, FAST] += fast * (to_earth - current)
        lowest = min(lowest, voltage)
    # Summed, not compared, so that a NaN cannot pass for a small residual.
    in_contact = in_return = 0.0
    for here in range(places):
        in_contact += abs(residual[here, SUM]) + abs(residual[here, DIFFERENCE])
        in_return += abs(residual[here, SLOW]) + abs(residual[here, FAST])
    return in_contact / circuit.contact + in_return / math.sqrt(slow**2 + fast**2), lowest


@inner
def _find_step(circuit: Circuit, ladder: Ladder, devices: int, places: int) -> bool:
    """Find Newton's step or, if that may lead uphill, a safe one. Return whether it is Newton's."""
    block, slope, count = ladder.block, ladder.slope, len(circuit.posts)
    contact, (slow, fast) = circuit.contact, circuit.rail
    for attempt in range(2):
        for here in range(places):
            for entry in range(10):
                block[here, entry] = 0.0
        for device in range(devices):
            here, side, earthing = ladder.at[device], ladder.side[device], 0.0
            if attempt:
                tether = _TETHER * circuit.posts[device, FEEDING] if device < count else 0.0
                slope[device] = max(slope[device], tether)
            if device < count:
                earthing = ladder.earthed[device] * circuit.earthing_conductance
            common, grounded = slope[device] * contact, slope[device] + earthing
            block[here, 0] += common * contact
            block[here, 1] += common * contact * side
            block[here, 2] -= common * slow
            block[here, 3] -= common * fast
            block[here, 4] += common * contact * side * side
            block[here, 5] -= common * slow * side
            block[here, 6] -= common * fast * side
            block[here, 7] += grounded * slow * slow
            block[here, 8] += grounded * slow * fast
            block[here, 9] += grounded * fast * fast
        if eliminate(ladder, places):
            return attempt == 0
    return False


@inner
def _downhill(
    circuit: Circuit, ladder: Ladder, devices: int, places: int, most: float, halvings: int
) -> float:
    """How far along the step the co-content stops falling, erring just past a device's corner."""
    tapers, count, change = circuit.tapers, len(circuit.posts), ladder.change
    at_start = 0.0
    for here in range(places):
        for mode in range(MODES):
            at_start += ladder.residual[here, mode] * ladder.step[here, mode]
    low, high, size = 0.0, most, most
    for _ in range(halvings):
        # The linear model's slope, corrected by how far each device departs from its tangent.
        rise = at_start * (1 - size)
        for device in range(devices):
            moved = size * change[device]
            voltage = ladder.voltage[device] + moved
            if device < count:
                current = post_current(circuit.posts, ladder.most, device, voltage)[0]
            else:
                current = train_current(tapers, ladder.power[device], voltage)[0]
            tangent = ladder.current[device] + ladder.slope[device] * moved
            rise += change[device] * (current - tangent)
        if rise > 0:
            high = size
        elif size == most:
            break
        else:
            low = size
        size = (low + high) / 2
    return high
