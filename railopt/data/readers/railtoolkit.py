"""What railtoolkit's two schemas share: the preamble, and lists whose items have an id."""

from railopt.data.readers.nodes import Node

RUNNING_PATH = "https://railtoolkit.org/schema/running-path.json"
ROLLING_STOCK = "https://railtoolkit.org/schema/rolling-stock.json"
PREAMBLE = ("schema", "schema_version")

_VERSIONS = ("2022.05", "2024.07")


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
