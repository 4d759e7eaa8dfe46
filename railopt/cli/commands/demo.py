"""``railopt demo``."""

from railopt.cli import options
from railopt.cli.output import deliver


def demo(as_json: options.Json = False, out: options.Out = None) -> None:
    """Run a bundled study, to see that everything works."""
    from railopt.studies.demo import demo as study

    deliver(study(), as_json, out)
