"""``railopt supply``."""

from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.options import Count, Text, flag, whole_numbers
from railopt.cli.output import deliver


def supply(
    case: Annotated[Text, Argument(metavar="[CASE]", help="A file or a bundled name.")] = None,
    snapshot: Annotated[Text, flag("--snapshot JSON", "One instant, in place of CASE.")] = None,
    dwell_up_s: Annotated[
        Text, flag("--dwell-up S,…", "The dwell before each leg up.", whole_numbers)
    ] = None,
    dwell_down_s: Annotated[
        Text, flag("--dwell-down S,…", "The same down, in the order of travel.", whole_numbers)
    ] = None,
    offset_s: Annotated[Count, flag("--offset S", "Start of the down trains after the up.")] = None,
    headway_s: Annotated[Count, flag("--headway S", "Time between trains.")] = None,
    earthing_switches: Annotated[
        bool, flag("--earthing-switches", "Earth the rails where the potential is high.")
    ] = False,
    out_of_service: Annotated[
        Text, flag("--out-of-service I,…", "Substations, from 0.", whole_numbers)
    ] = None,
    reversible_substations: Annotated[
        Text, flag("--reversible I,…", "Substations that feed back, from 0.", whole_numbers)
    ] = None,
    outages: Annotated[
        bool, flag("--outages", "Add a table with each substation out in turn.")
    ] = False,
    cross_check: Annotated[
        bool, flag("--cross-check", "Also solve the peak instant with Ipopt.")
    ] = False,
    nlp_solver: options.NlpSolver = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Solve a DC line: rail potential, stray current, voltages and energy."""
    deliver(railopt.supply(**options.given(locals())), as_json, out)
