"""Advice for the driver, and the runs that a plan is compared with.

A planned leg becomes advice in four steps. ``extract`` reads it as bands of speed, ``retime``
adjusts them until they keep the plan's times, ``rows`` turns their run into a few rows, and
``following`` drives those rows to the letter. ``table`` does this for each leg of a run.
"""
