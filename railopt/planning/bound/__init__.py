"""The proof of how good a plan is."""
