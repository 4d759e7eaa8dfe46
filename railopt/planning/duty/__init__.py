"""Stops, times and trips."""
