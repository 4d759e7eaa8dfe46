"""How two legs of a periodic service add to, or cancel, each other's rail potential.

With every substation sharing each train's current, the potential is a sum over the legs, and its
mean square is a sum over pairs of legs that depends only on their delay. A train that brakes
beside one that accelerates cancels it; one that brakes far away adds to it.
"""

import numpy as np

from railopt.core.arrays import Floats
from railopt.physics.network.circuit import FEEDING, POSITION, Circuit
from railopt.physics.network.service import Service

# In spacings of the substations: how far current is shared once nearby diodes block.
_REACH = 4.0
_POINTS_PER_SPACING, _MOST_POINTS = 12, 400


def conflict_tables(circuit: Circuit, service: Service) -> Floats:
    """By two legs and the delay of the second: their share of the mean square potential (V²)."""
    posts = circuit.posts[: len(circuit.posts) - len(circuit.stores)]
    substations = posts[posts[:, FEEDING] > 0, POSITION]
    points = min(_POINTS_PER_SPACING * len(substations), _MOST_POINTS)
    along = np.linspace(0, circuit.length, points)
    reach = _REACH * circuit.length / len(substations)
    returning = _potential_per_ampere(circuit, substations, along)
    starts, headway = service.stops[:, :-1].ravel(), service.headway
    potential = np.zeros((len(starts), headway, points))
    for leg, start in enumerate(starts):
        samples = slice(service.first[leg], service.first[leg + 1])
        position, current = service.position[samples], service.power[samples] / circuit.no_load
        share = np.exp(-np.abs(position[:, None] - substations) / reach)
        share /= share.sum(axis=1, keepdims=True)
        each = _potential_per_ampere(circuit, position, along) - share @ returning
        seconds = (start + np.arange(len(position))) % headway
        np.add.at(potential[leg], seconds, current[:, None] * each)
    spectra = np.fft.rfft(potential, axis=1).transpose(1, 0, 2)
    products = (spectra @ spectra.conj().transpose(0, 2, 1)).transpose(1, 2, 0)
    tables = 2 * np.fft.irfft(products, headway) / (headway * points)
    tables[np.diag_indices(len(starts))] = 0.0
    return np.ascontiguousarray(tables)


def _potential_per_ampere(circuit: Circuit, source: Floats, along: Floats) -> Floats:
    """On rails with open ends that leak as the slow mode does; one row per source."""
    resistance, decay, length = np.square(circuit.rail).sum(), circuit.decay[0], circuit.length
    direct, mirrored = np.abs(source[:, None] - along), source[:, None] + along
    paths = np.array([direct, mirrored, 2 * length - direct, 2 * length - mirrored])
    scale = resistance / (2 * decay * -np.expm1(-2 * decay * length))
    return np.asarray(scale * np.exp(-decay * paths).sum(axis=0))
