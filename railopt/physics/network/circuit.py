"""A DC line as four uncoupled chains, and the laws of what is connected to them.

The two contact lines are split into their sum and their difference. Rails and mat obey
u'' = R G u (Zhu et al. 2021, Eq. 1), which the eigenvectors of √R G √R split into two modes.
Each mode m is scaled to a series resistance of 1, so it obeys m'' = γ² m, with γ = 0 for the
contact lines. A conductor's potential is a fixed weighting of the four modes.
"""

import math
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, Quantity, law
from railopt.core.units import KILO, KWH
from railopt.data.network import Network

MODES = 4
SUM, DIFFERENCE, SLOW, FAST = range(MODES)
UP, DOWN = 1.0, -1.0
DIRECTIONS = ("up", "down")
# A post feeds below one voltage and takes above another, each through its own conductance.
POSITION, FEED_BELOW, FEEDING, TAKE_ABOVE, TAKING, ABSORB_ABOVE = range(6)
# A store's two powers at the line, its energy, and its efficiency each way.
CHARGING, DISCHARGING, CAPACITY, EFFICIENCY = range(4)
# An absorber clamps through this resistance, which leaves 1 mV per kA.
ABSORBER_OHM = 1e-6


class Tapers(NamedTuple):
    """The voltages at which trains change their behaviour; infinite if never."""

    limit_start: float
    limit_zero: float
    cutback_start: float
    cutback_zero: float


class Circuit(NamedTuple):
    """A network in SI. Its posts are the fixed devices: the substations, then the stores."""

    length: float
    no_load: float
    """The highest. Contact potentials are counted from it."""
    posts: Floats
    """A row for each, with the columns ``POSITION`` to ``ABSORB_ABOVE``."""
    order: Ints
    """The posts by rising position."""
    stores: Floats
    """A row for each, with the columns ``CHARGING`` to ``EFFICIENCY``."""
    tapers: Tapers
    decay: tuple[float, float]
    """γ of the slow and the fast mode."""
    contact: float
    """A contact line's potential is this × (sum ± difference), plus for up."""
    rail: tuple[float, float]
    """Weights of the slow and the fast mode."""
    mat: tuple[float, float]
    earthing_conductance: float
    leaking: float
    """Conductance per metre from the rails to the mat, or to earth if there is none."""
    tolerance: float = 1e-8
    """The current that a load flow may leave unbalanced, as a share of all the trains'."""


def circuit_of(network: Network, length: float) -> Circuit:
    """Work out the modes of a network whose conductors end at ``length``."""
    resistance = network.rail_ohm_per_km / KILO
    leaking = 1 / (network.insulation_ohm_km * KILO)
    if network.mat_ohm_per_km is None or network.mat_to_earth_ohm_km is None:
        # The rails are the slow mode. Nothing is connected to the fast one, which stays at zero.
        squares = [resistance * leaking] * 2
        rail, mat = [math.sqrt(resistance), 0.0], [0.0, 0.0]
    else:
        root = np.sqrt([resistance, network.mat_ohm_per_km / KILO])
        to_earth = 1 / (network.mat_to_earth_ohm_km * KILO)
        leakage = np.array([[leaking, -leaking], [-leaking, leaking + to_earth]])
        (_, fast), vectors = np.linalg.eigh(np.outer(root, root) * leakage)
        # The determinant gives the small eigenvalue without cancellation.
        squares = [root.prod() ** 2 * leaking * to_earth / fast, fast]
        rail, mat = (root[:, None] * vectors).tolist()
    posts = np.array(_posts(network), dtype=float)
    stores = [(s.power_kw, s.giving_kw, s.capacity_kwh, s.efficiency) for s in network.storage]
    limit = network.current_limit_v or (-math.inf, -math.inf)
    cutback = network.regen_cutback_v or (math.inf, math.inf)
    return Circuit(
        length=float(length),
        no_load=float(network.highest_no_load_v),
        posts=posts,
        order=np.argsort(posts[:, POSITION], kind="stable"),
        stores=np.reshape(stores, (-1, 4)) * np.array([KILO, KILO, KWH, 1.0]),
        tapers=Tapers(*map(float, (*limit, *cutback))),
        decay=(math.sqrt(squares[0]), math.sqrt(squares[1])),
        contact=math.sqrt(network.contact_ohm_per_km / KILO / 2),
        rail=(rail[0], rail[1]),
        mat=(mat[0], mat[1]),
        earthing_conductance=1 / network.earthing_ohm,
        leaking=leaking,
    )


def _posts(network: Network) -> list[tuple[float, ...]]:
    rows: list[tuple[float, ...]] = []
    each = network.substations_m, *map(network.each, (network.no_load_v, network.substation_ohm))
    for i, (position, volts, ohm) in enumerate(zip(*each, strict=True)):
        feeding, taking, absorber = 0.0, 0.0, math.inf
        if i not in network.out_of_service:
            feeding, absorber = 1 / ohm, network.absorber_v or math.inf
            taking = feeding if i in network.reversible_substations else 0.0
        rows.append((position, volts, feeding, network.inverter_v or volts, taking, absorber))
    for store in network.storage:
        slope = 1 / store.droop_ohm
        rows.append((store.position_m, store.discharge_v, slope, store.charge_v, slope, math.inf))
    return rows


@law
def post_current(posts: Floats, most: Floats, i: int, voltage: float) -> tuple[float, float]:
    """Current that post ``i`` takes (negative when feeding), and its slope against voltage.

    Row ``i`` of ``most`` is the greatest power that it may take, and give.
    """
    if voltage <= posts[i, FEED_BELOW]:
        slope, limit = posts[i, FEEDING], -most[i, DISCHARGING]
        current = (voltage - posts[i, FEED_BELOW]) * slope
    else:
        slope = posts[i, TAKING] if voltage > posts[i, TAKE_ABOVE] else 0.0
        current, limit = (voltage - posts[i, TAKE_ABOVE]) * slope, most[i, CHARGING]
    if abs(current * voltage) >= abs(limit):
        return limit / voltage, -limit / (voltage * voltage)
    if voltage > posts[i, ABSORB_ABOVE]:
        absorbed = (voltage - posts[i, ABSORB_ABOVE]) / ABSORBER_OHM
        return current + absorbed, slope + 1 / ABSORBER_OHM
    return current, slope


@law
def train_current(tapers: Tapers, power: float, voltage: float) -> tuple[float, float]:
    """Current taken by a train that asks for ``power``, and its slope against voltage."""
    if power > 0 and voltage < tapers.limit_start:
        start, zero = tapers.limit_start, tapers.limit_zero
    elif power < 0 and voltage > tapers.cutback_start:
        start, zero = tapers.cutback_start, tapers.cutback_zero
    else:
        inverse = 1 / voltage
        return power * inverse, -power * inverse * inverse
    slope = power / (start * (start - zero))
    return slope * (voltage - zero), slope


@law
def rectified(posts: Floats, i: int | slice, voltage: Quantity) -> Quantity:
    """Current that substation ``i`` feeds to the line."""
    return posts[i, FEEDING] * np.maximum(posts[i, FEED_BELOW] - voltage, 0.0)


@law
def inverted(posts: Floats, i: int | slice, voltage: Quantity) -> Quantity:
    """Current that substation ``i`` takes from the line for the grid."""
    return posts[i, TAKING] * np.maximum(voltage - posts[i, TAKE_ABOVE], 0.0)
