"""The charge of wayside stores from second to second, and the charge that a headway repeats."""

import numpy as np

from railopt.core.arrays import Floats, kernel
from railopt.physics.network.circuit import CAPACITY, CHARGING, DISCHARGING, EFFICIENCY, Circuit
from railopt.physics.network.ladder import Ladder
from railopt.physics.power.storage import storing_rate

NOW, LEAST, MOST = range(3)
# Charges that differ by no more than this many joules are the same.
SAME_CHARGE = 100.0


@kernel
def limit_stores(circuit: Circuit, ladder: Ladder, step: float) -> None:
    """Allow each store the powers that neither overfill nor drain it within ``step`` seconds."""
    stores, first = circuit.stores, len(circuit.posts) - len(circuit.stores)
    for i in range(len(stores)):
        energy, efficiency = ladder.stored[i, NOW], stores[i, EFFICIENCY]
        room, left = max(stores[i, CAPACITY] - energy, 0.0), max(energy, 0.0)
        ladder.most[first + i, CHARGING] = min(stores[i, CHARGING], room / efficiency / step)
        ladder.most[first + i, DISCHARGING] = min(stores[i, DISCHARGING], left * efficiency / step)


@kernel
def charge_stores(circuit: Circuit, ladder: Ladder, step: float) -> None:
    """Hold the solved instant's powers for ``step`` seconds."""
    stored, first = ladder.stored, len(circuit.posts) - len(circuit.stores)
    for i in range(len(stored)):
        power = ladder.voltage[first + i] * ladder.current[first + i]
        efficiency = circuit.stores[i, EFFICIENCY]
        stored[i, NOW] += step * storing_rate(
            max(power, 0.0), max(-power, 0.0), efficiency, efficiency
        )
        stored[i, LEAST] = min(stored[i, LEAST], stored[i, NOW])
        stored[i, MOST] = max(stored[i, MOST], stored[i, NOW])


def set_charge(circuit: Circuit, ladder: Ladder, energy: Floats | None = None) -> None:
    """Begin a headway with these energies, or half full, and with every store's whole power."""
    stores = circuit.stores
    ladder.stored[:] = (stores[:, CAPACITY] / 2 if energy is None else energy)[:, None]
    ladder.most[len(circuit.posts) - len(stores) :] = stores[:, [CHARGING, DISCHARGING]]


def next_charge(circuit: Circuit, ladder: Ladder, began: Floats) -> Floats:
    """The energies for the next headway, after one that ``began`` with those.

    A store that was never full or empty will gain or lose as much again in each headway, so it
    skips to the one in which it first fills or empties.
    """
    now, least, most = ladder.stored.T
    capacity, gain = circuit.stores[:, CAPACITY], now - began
    is_drifting = (np.abs(gain) > SAME_CHARGE) & (least > SAME_CHARGE)
    is_drifting &= most < capacity - SAME_CHARGE
    skipped = np.where(gain > 0, capacity - most, -least)
    return np.asarray(np.clip(np.where(is_drifting, now + skipped, now), 0, capacity))
