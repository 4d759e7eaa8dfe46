"""Factors to SI: multiply on the way in, divide on the way out."""

GRAVITY = 9.81
KMH = 1 / 3.6
KILO = 1e3
HOUR = 3600.0
KWH = 3.6e6
