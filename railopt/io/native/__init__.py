"""Railopt's own format."""
