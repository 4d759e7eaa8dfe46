"""A train from a data sheet.

``data_sheet`` finds its rows, ``labels`` and ``guess`` settle the key that each one fills, and
``apply`` makes the case, with the tables of ``curves``.
"""
