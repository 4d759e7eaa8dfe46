"""Railtoolkit's YAML."""
