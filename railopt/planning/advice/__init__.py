"""Advice for the driver, and the ordinary driver."""
