"""How diesel engines drive a duty, and how they share its demand."""
