"""Validated inputs, their readers and the bundled cases."""
