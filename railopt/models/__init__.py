"""Pyomo blocks and the models made of them. Nothing here solves."""
