"""Tables as people type them. Reading one has three steps:

1. ``layout`` finds the tables on a sheet, and ``headings`` says what each heading seems to mean.
2. A ``Guess`` settles the mapping from the headings, the cells and the user's ``columns``. All
   doubts are raised here, together.
3. The mapping is applied to the cells, and nothing more is guessed about any column.

``line/``, ``train/``, ``timetable``, ``trace`` and ``fuel_curve`` each have the last two steps for
their kind of table. The words that they know are in ``words/``.
"""
