"""The limits on rail potential, train voltage and substation load that a headway breaks."""

import numpy as np
import pandas as pd

from railopt.core.arrays import Bools, Floats
from railopt.data.supply import Supply

_USUAL_VOLTAGE_RANGE = (2 / 3, 1.3)


def broken_limits(
    case: Supply, nodes: pd.DataFrame, substations: pd.DataFrame, position: Floats, rail: Floats
) -> pd.DataFrame:
    """The worst breach of each. ``rail`` is the absolute potential by second and ``position``."""
    flags = []
    time, place = nodes["time_s"].to_numpy(), nodes["position_m"].to_numpy()
    potential = nodes["rail_potential_v"].abs().to_numpy()
    for seconds, volts in case.potential_limits_v:
        if seconds < 1:  # Any one sample breaks it, and the worst is at a device.
            row = int(potential.argmax())
            if potential[row] > volts:
                flags.append(
                    (f"potential above {volts:g} V", potential[row], time[row], place[row])
                )
        elif (too_long := _spells(rail > volts) > seconds).any():
            second, column = np.unravel_index((rail * too_long).argmax(), rail.shape)
            what = f"potential above {volts:g} V for over {seconds:g} s"
            flags.append((what, rail[second, column], second, position[column]))
    usual = [share * case.network.nominal_v for share in _USUAL_VOLTAGE_RANGE]
    lowest, highest = case.voltage_range_v or usual
    is_train, voltage = nodes["node"].isin(["up", "down"]).to_numpy(), nodes["voltage_v"].to_numpy()
    for side, sign, limit in (("below", -1, lowest), ("above", 1, highest)):
        beyond = sign * (voltage - limit) * is_train
        if beyond[row := int(beyond.argmax())] > 0:
            flags.append((f"train voltage {side} {limit:g} V", voltage[row], time[row], place[row]))
    for row, load in enumerate(substations.get("rms_load_pct", ())):
        if load > 100:
            what = f"substation {row} at {load:.0f} % of its rated current (RMS)"
            flags.append((what, np.nan, np.nan, substations["position_m"][row]))
    return pd.DataFrame(flags, columns=["flag", "worst_v", "time_s", "position_m"])


def _spells(is_over: Bools) -> Floats:
    """For how long each place (column) has been over, in a period that repeats."""
    spell = np.zeros(is_over.shape)
    for second in [*range(len(spell))] * 2:
        spell[second] = (spell[second - 1] + 1) * is_over[second]
    return np.where(is_over.all(axis=0), np.inf, spell)
