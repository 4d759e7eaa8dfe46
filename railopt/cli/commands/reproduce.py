"""``railopt reproduce``."""

import sys
from contextlib import suppress
from typing import Annotated

from typer import Argument

from railopt.cli import options
from railopt.cli.options import Text, flag
from railopt.cli.output import deliver, print_json, save_to
from railopt.core.errors import InputError


def reproduce(
    paper: Annotated[
        Text, Argument(metavar="[PAPER]", help="din, lu, zhu or nsba (default all).")
    ] = None,
    quick: Annotated[bool, flag("--quick", "Fewer routes, seeds and evaluations.")] = False,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Recompute the papers' tables and figures, and judge their claims."""
    from railopt.experiments.reproduce import PAPERS, joined
    from railopt.experiments.reproduce import reproduce as study

    if paper is not None:
        deliver(study(paper, quick=quick), as_json, out)
        return
    finished = []
    for name in PAPERS:  # Each is shown and saved at once, so that a later failure loses nothing.
        finished.append(study(name, quick=quick))
        if as_json:
            print(finished[-1].headline(), file=sys.stderr)
        else:
            deliver(finished[-1], as_json=False, out=None)
            print(flush=True)
        if out is not None and len(finished) < len(PAPERS):
            with suppress(InputError):  # If the folder stays as it is, the last save says why.
                save_to(joined(finished), out)
    if as_json:
        print_json(joined(finished).summary())
    else:
        print(joined(finished).headline())
    if out is not None:
        save_to(joined(finished), out)
