"""What railtoolkit's two schemas share: the preamble, and lists whose items have an id."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from railopt.core.errors import InputError
from railopt.io.documents import parse_document
from railopt.io.files import decode, read_bytes
from railopt.io.limits import MEGABYTE
from railopt.io.nodes import Node

RUNNING_PATH = "https://railtoolkit.org/schema/running-path.json"
ROLLING_STOCK = "https://railtoolkit.org/schema/rolling-stock.json"
PREAMBLE = ("schema", "schema_version")

_VERSIONS = ("2022.05", "2024.07")
_MOST_NEIGHBOURS = 2000


def schema_version(document: Node) -> str:
    """A version that railopt knows; YAML makes a number of it when it has no quotes."""
    version = document.child("schema_version")
    return version._replace(value=version.text()).one_of(_VERSIONS)


def by_id(items: Node) -> dict[str, Node]:
    """The items of a list, none of which may repeat another's id."""
    found: dict[str, Node] = {}
    for item in items.rows(least=1):
        name = item.child("id").text()
        if name in found:
            raise item.child("id").error(f"{name!r} is used twice; each id must be unique")
        found[name] = item._replace(place=f"{items.place}, {name[:60]!r}")
    return found


def vehicles_in(document: Node) -> dict[str, Node]:
    """The vehicles that a rolling-stock file describes, by id."""
    return by_id(document.child("vehicles")) if document.has("vehicles") else {}


def vehicles_elsewhere(wanted: set[str], joined: Sequence[Node], path: Path) -> dict[str, Node]:
    """Vehicles from the files joined to a train's, or else from the files around it."""
    found: dict[str, Node] = {}
    for document in joined or _neighbours(wanted, path):
        for name, vehicle in vehicles_in(document).items():
            if name in wanted and found.setdefault(name, vehicle).value != vehicle.value:
                raise vehicle.error(
                    f"{found[name].source} describes this vehicle otherwise; join the right file "
                    f"to the train's, as in {path.name}+{Path(vehicle.source).name}"
                )
    return found


def _neighbours(wanted: set[str], path: Path) -> Iterator[Node]:
    """Railtoolkit's collection keeps each vehicle in a file under a folder called vehicles."""
    folders = (path.parent / "vehicles", path.parent / ".." / "vehicles")
    listings = [path.parent.glob("*"), *(folder.rglob("*") for folder in folders)]
    for listing in listings if wanted else ():
        for file in sorted(islice(listing, _MOST_NEIGHBOURS)):
            if file.suffix in (".yaml", ".yml", ".json") and file.is_file():
                with suppress(InputError):
                    text, _ = decode(read_bytes(file, str(file), MEGABYTE), str(file))
                    if ROLLING_STOCK in text and any(name in text for name in wanted):
                        yield Node(parse_document(text, str(file)), str(file))
