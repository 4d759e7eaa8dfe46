"""The fuel-cell block."""

from collections.abc import Sequence

from railopt.core.modelling import Term
from railopt.data.powertrain import FuelCell
from railopt.models.generator import GeneratorBlock, generator_block
from railopt.physics.power.fuel_cell import cell_of


def fuel_cell_block(
    fuel_cell: FuelCell, duration_s: Sequence[Term], track_ramping: bool = False
) -> GeneratorBlock:
    """A fuel cell, as ``generator_block`` describes it. ``hydrogen_kg`` is what it uses."""
    return generator_block(cell_of(fuel_cell), duration_s, track_ramping)
