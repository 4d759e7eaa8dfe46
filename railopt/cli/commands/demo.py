"""``railopt demo``."""

import railopt
from railopt.cli import options
from railopt.cli.output import deliver


def demo(as_json: options.Json = False, out: options.Out = None) -> None:
    """Run a bundled study, to see that everything works."""
    deliver(railopt.demo(), as_json, out)
