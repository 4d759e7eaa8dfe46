"""One module per study, each with ``draw(result) -> dict[str, Figure]``."""
