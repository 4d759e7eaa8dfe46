"""The options of a run on a train's own sources, declared once for Python and the command line."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from railopt.data.options import DutyOptions, Flag

_Number = float | None
_Factors = Mapping[str, float] | None


class HybridOptions(DutyOptions, total=False):
    """A duty, the train's sources, and what is minimised."""

    battery_kwh: Annotated[_Number, Flag("--battery-kwh KWH", "Replaces the battery's capacity.")]
    fuel_cell_kw: Annotated[_Number, Flag("--fuel-cell-kw KW", "Replaces the fuel cell's rating.")]
    tank_kg: Annotated[_Number, Flag("--tank-kg KG", "Hydrogen on board.")]
    initial_soc: Annotated[_Number, Flag("--initial-soc SHARE", "Charge at departure, 0 to 1.")]
    final_soc: Annotated[_Number, Flag("--final-soc SHARE", "Charge at arrival, 0 to 1.")]
    load_curve: Annotated[
        bool, Flag("--load-curve", "Use a typical efficiency curve for the fuel cell.")
    ]
    min_run_s: Annotated[
        _Number, Flag("--min-run S", "Least time from a start to a stop of an engine or fuel cell.")
    ]
    charge_at: Annotated[
        Sequence[int] | None, Flag("--charge-at I,…", "Stops with a charger, from 0.")
    ]
    charger_kw: Annotated[_Number, Flag("--charger-kw KW", "Default: all that the train takes.")]
    prices: Annotated[
        _Factors,
        Flag(
            "--price FUEL=X,…", "Minimise cost: electricity per kWh, hydrogen per kg, diesel per l."
        ),
    ]
    co2: Annotated[_Factors, Flag("--co2 FUEL=KG,…", "Minimise CO₂, from kg for the same units.")]
    ramping_weight: Annotated[
        float,
        Flag("--ramping-weight X", "Fuel that a kW of change in a fuel cell or engine counts."),
    ]
    throughput_weight: Annotated[
        float, Flag("--throughput-weight X", "Fuel that a kWh through the battery counts.")
    ]
    step_s: Annotated[
        _Number, Flag("--step S", "Equal time steps. Default: 1 s, longer where nothing changes.")
    ]
    long_steps: bool | None
    """Whether steps grow from ``step_s`` where nothing changes."""
    free_sections: bool
    """Binaries choose the section that each step lies in; for ``build_hybrid`` only."""
    sources: Sequence[Any]
    """Sources of your own, which join the train's."""
