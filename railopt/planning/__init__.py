"""How a duty becomes a plan, for any study."""
