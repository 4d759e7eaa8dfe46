"""The energies of a headway, and what every study of a DC line assumes."""

from railopt.core.part import Part

NETWORK = (
    "Two contact lines are tied at every substation and store; the rails of both tracks are one "
    "conductor, which leaks to a collection mat or to earth. Trains take constant power."
)
SERVICE = (
    "The timetable repeats every headway and is solved once a second. A train's power is its mean "
    "over that second. Low voltage slows a train only where the case gives current_limit_v."
)


class Energies(Part):
    """In kWh over one headway."""

    substations: float
    """Drawn behind the substations' resistance, less what they feed back."""
    fed_back: float
    """Returned to the grid by reversible substations."""
    absorbers: float
    """Burnt in the substations' resistors."""
    losses: float
    """In the conductors, the earth and the substations."""
    motoring: float
    """Taken by trains."""
    regenerated: float
    """Given by trains."""
    curtailed: float
    """Asked for or offered by trains, but held back by current limiting or cut-back."""
    crossing_sections: float
    """Regenerated between two substations and used beyond them."""
    charged: float = 0.0
    """Taken from the line by wayside stores."""
    discharged: float = 0.0
    """Given to the line by wayside stores."""
