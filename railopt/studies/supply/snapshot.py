"""One instant as a case of its own."""

import numpy as np

from railopt.core.arrays import Ints
from railopt.core.units import KILO
from railopt.data.supply import Snapshot, TrainLoad
from railopt.physics.network.circuit import DOWN, UP, circuit_of
from railopt.physics.network.instant import Instant, solve_instant
from railopt.physics.network.ladder import ladder_for, put_trains
from railopt.planning.service.line import DcLine


def solve_snapshot(snapshot: Snapshot) -> tuple[Instant, Ints]:
    """The instant, and each of the snapshot's trains' place among its devices."""
    network, trains = snapshot.network, snapshot.trains
    circuit = circuit_of(network, network.length_m or 0.0)
    ladder = ladder_for(circuit, len(trains), network.earthed_substations)
    device = put_trains(
        ladder,
        [train.position_m for train in trains],
        [KILO * train.power_kw for train in trains],
        [UP if train.direction == "up" else DOWN for train in trains],
    )
    return solve_instant(circuit, ladder, len(ladder.position), f"{snapshot.label}: "), device


def snapshot_of(line: DcLine, instant: Instant) -> Snapshot:
    """An instant as a case of its own."""
    network, count = line.case.network, len(instant.earthing)
    loads = (column[count:].tolist() for column in (instant.side, instant.position, instant.asked))
    trains = tuple(
        TrainLoad(direction="up" if side == UP else "down", position_m=at, power_kw=watts / KILO)
        for side, at, watts in zip(*loads, strict=True)
    )
    powers = (instant.most[len(network.substations_m) :] / KILO).tolist()
    changes = {
        "length_m": line.circuit.length,
        "earthed_substations": tuple(np.flatnonzero(instant.earthing).tolist()),
        "storage": tuple(
            store.model_copy(update={"power_kw": taking, "discharge_kw": giving})
            for store, (taking, giving) in zip(network.storage, powers, strict=True)
        ),
    }
    return Snapshot(network=network.model_copy(update=changes), trains=trains)
