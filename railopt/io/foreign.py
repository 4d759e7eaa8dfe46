"""Formats that railopt does not read, named so that the refusal says what the file is."""

import re
from collections.abc import Collection

from railopt.core.errors import InputError

_OF_A_LINE = "export its gradients, speed limits and stations as tables"
_OF_A_TRAIN = "copy its figures into a train file; 'railopt cases regional-emu --out DIR' gives one"
_XML_ROOTS = {
    "railml": ("a railML file", _OF_A_LINE),
    "landxml": ("a LandXML alignment", _OF_A_LINE),
    "osm": ("an OpenStreetMap extract", _OF_A_LINE),
    "gpx": ("a GPX track", _OF_A_LINE),
    "kml": ("a KML file", _OF_A_LINE),
    "publicationdelivery": ("a NeTEx file", "export the timetable as GTFS or as a table"),
    "workbook": ("an Excel 2003 XML workbook", "save it as .xlsx or CSV"),
    "html": ("a web page", "save its table as .xlsx or CSV"),
}
_KEYS = {
    "effort_curves": ("OSRD rolling stock (RailJSON)", _OF_A_TRAIN),
    "track_sections": ("an OSRD infrastructure (RailJSON)", _OF_A_LINE),
    "railjson_version": ("an OSRD file (RailJSON)", _OF_A_TRAIN),
    "pwr_out_frac_interp": (
        "an ALTRIOS component",
        "copy its curve into a table of power and fuel",
    ),
    "pwr_out_max_watts": ("an ALTRIOS component", _OF_A_TRAIN),
    "loco_type": ("an ALTRIOS locomotive", _OF_A_TRAIN),
    "features": ("a GeoJSON file", _OF_A_LINE),
}


def refuse_markup(text: str, label: str) -> None:
    """Raise if the text is XML, HTML or IFC."""
    if text.startswith("ISO-10303-21"):
        raise _refusal(label, "an IFC model", _OF_A_LINE)
    if text.lstrip()[:1] == "<" and (">" in text[:5000]):
        head = re.sub(r"<!--.*?-->|<[?!][^>]*>", "", text[:5000], flags=re.DOTALL)
        root = re.match(r"\s*<(?:\w+:)?([A-Za-z][\w.-]*)", head)
        name = root[1].lower() if root else ""
        raise _refusal(label, *_XML_ROOTS.get(name, ("an XML file", _OF_A_LINE)))


def refuse_keys(keys: Collection[str], label: str) -> None:
    """Raise if a document's keys are those of another program."""
    for key in filter(keys.__contains__, _KEYS):
        raise _refusal(label, *_KEYS[key])


def _refusal(label: str, name: str, advice: str) -> InputError:
    return InputError(f"{label}: this is {name}, which railopt does not read; {advice}")
