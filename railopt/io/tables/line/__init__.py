"""A line from its tables.

``guess`` settles each table's mapping. ``places`` and ``parts`` apply it, ``joined`` puts the
tables on one scale, and ``track`` makes the case.
"""
