"""Choosing the dwells and the driving of a periodic service."""
