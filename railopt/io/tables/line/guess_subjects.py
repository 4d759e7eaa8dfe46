"""Which columns give a line's limits, gradients, curves, wires and tunnels."""

import re
from collections.abc import Iterable

from railopt.data.mapping import IGNORE
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_value, quoted
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column, is_harmless
from railopt.io.tables.layout import Block
from railopt.io.tables.line.directions import settle_directions
from railopt.io.tables.line.guess_units import with_unit
from railopt.io.tables.line.subjects import names_supplies
from railopt.io.tables.roles import FALL, GRADIENT, LIMIT, REVERSE_LIMIT, RISE, SENSE
from railopt.io.tables.table import EVERY_ROW, advice
from railopt.io.tables.vocabulary import meanings_of, mentioned, says, words_of

SUBJECT_OF = {
    LIMIT: "limit",
    REVERSE_LIMIT: "reverse limit",
    roles.POWER_LIMIT: "power limit",
    **dict.fromkeys((GRADIENT, RISE, FALL), "gradient"),
    roles.ALTITUDE: "altitude",
    roles.RADIUS: "curve",
    roles.WIRE: "wire",
    roles.NEUTRAL: "neutral",
    **dict.fromkeys((roles.AREA, roles.TUNNEL), "tunnel"),
    **dict.fromkeys((roles.STATION, roles.STOP), "station"),
}
_SENSES = ("rise", "fall", "level")
_SYNONYMS = {"limit?": "limit", "radius": "curve", "stop": "station"}


def subjects_of(columns: Iterable[Column]) -> set[str]:
    """The subjects that a table has a column for."""
    return {SUBJECT_OF[column.role] for column in columns if column.role in SUBJECT_OF}


def topics_of(block: Block) -> set[str]:
    """What a table is said to be about: by its headings, else its title, else its sheet's name."""
    in_headings = {topic for column in block.columns for topic in column.topics}
    in_titles = (mentioned(title, "headings") for title in (block.title, block.sheet.name))
    for found in (in_headings, *in_titles):
        if topics := {_SYNONYMS.get(topic, topic) for topic in found} & headings.TOPICS:
            return topics
    return set()


def settle_subjects(guess: Guess, topics: set[str]) -> None:
    """Settle everything that holds over a stretch, and the altitudes."""
    settle_directions(guess)
    _recast_wires_and_power(guess, topics)
    _settle_gradients(guess)
    single = (LIMIT, REVERSE_LIMIT, roles.POWER_LIMIT, roles.ALTITUDE, roles.END_ALTITUDE)
    for role in (*single, roles.RADIUS, roles.WIRE, roles.NEUTRAL, roles.AREA):
        if column := guess.choose(role):
            with_unit(guess, column)
    if guess.get(roles.RADIUS) and (column := guess.choose(roles.END_RADIUS)):
        with_unit(guess, column)
    for column in [] if guess.get(roles.AREA) else guess.find(roles.TUNNEL)[:1]:
        said = {meaning for c in guess.given(column) for meaning in mentioned(str(c), "headings")}
        has_figures = any(is_value(c) and not says(c, "yes", "no") for c in guess.given(column))
        if (has_figures or said & {"start", "end"}) and not column.is_given:
            guess.doubt(column, "write yes in each row that lies in a tunnel", IGNORE)
        else:
            guess.assign(column, roles.TUNNEL)
    if not subjects_of(guess.columns):
        _settle_bare_stretches(guess, topics)


def _recast_wires_and_power(guess: Guess, topics: set[str]) -> None:
    if topics & {"wire", "neutral"} and not subjects_of(guess.columns):
        for column in guess.find(roles.TYPE, roles.VALUE, roles.VOLTAGE)[:1]:
            guess.recast(column, roles.WIRE, "by the table's title")
    for column in guess.find(roles.UNKNOWN, roles.TRACTION):
        is_open = not (guess.is_plain or guess.get(roles.WIRE) or is_harmless(column.heading))
        if is_open and names_supplies(guess.given(column)):
            guess.assume(column, roles.WIRE, "it names kinds of supply", None)
    for column in guess.find(roles.VOLTAGE):
        if guess.find(roles.WIRE):
            guess.leave(column, "another column gives the wires")
        elif guess.given(column)[1:] or not guess.is_plain:
            guess.recast(column, roles.WIRE, "a voltage means a wire")
    for column in guess.find(roles.OUTPUT):
        if "greatest" in mentioned(f"{column.heading} {guess.block.sheet.name}", "cells"):
            guess.recast(column, roles.POWER_LIMIT, column.why)


def _settle_gradients(guess: Guess) -> None:
    """From one column, from a rise and a fall, or from one column and the sense of each row."""
    # An empty column of rises still says that the other one holds falls.
    rise = next((column for column in guess.block.columns if column.role is RISE), None)
    for column in guess.find(GRADIENT):
        is_fall = any(len(word) > 1 and says(word, "fall") for word in words_of(column.heading))
        if is_fall and rise and not guess.get(FALL) and not column.is_given:
            guess.recast(column, FALL, "beside a rise, this word means a fall")
        elif column != guess.get(GRADIENT) and guess.all_say(column, *_SENSES):
            guess.recast(column, SENSE, "it holds words for rise and fall", unit=None)
    if (fall := guess.get(FALL)) and not guess.find(GRADIENT):
        if rise or fall.is_given:
            for column in filter(None, (rise, fall)):
                with_unit(guess, guess.assign(column, column.role))
        else:
            guess.insist(fall, "is positive downhill here?", FALL.title, GRADIENT.title)
    elif chosen := guess.choose(GRADIENT, RISE):
        column = with_unit(guess, guess.assign(chosen, GRADIENT))
        if (note := _note_on_signs(guess)) and not column.is_given:
            guess.assume(column, FALL, f"the note {quoted(note)} turns its signs", column.unit)
        else:
            _settle_sense(guess, column)


def _settle_sense(guess: Guess, gradient: Column) -> None:
    """Gradients without a sign may have it in another column, under any heading."""
    for column in guess.find(SENSE)[:1]:
        said = {str(cell).lower() for cell in guess.given(column)}
        if guess.is_plain and all(says(c, "rise") for c in guess.cells(column) if c != ""):
            guess.leave(column, "no row falls")
        elif said in ({"down"}, {"dn"}) and not column.is_given:
            guess.doubt(column, "is this the name of the line?", IGNORE, SENSE.title)
        else:
            guess.assign(column, SENSE)
        return
    others = [column for column in guess.unsettled() if not column.role.quantity]
    slopes = guess.figures(gradient, GRADIENT, gradient.unit) if others else []
    for column in others if any(slopes) and min(slopes) >= 0 else ():
        words = [str(cell) for cell in guess.given(column)[:1000] if not is_value(cell)]
        falls = [word for word in words if says(word, "fall")]
        is_hand = guess.get(roles.RADIUS) and all(says(word, "hand") for word in words)
        is_labelled = column.role in (roles.DIRECTION, roles.TYPE) or not column.heading
        if is_hand or column.role in (roles.STATION, roles.NAME, roles.CODE, roles.END_STATION):
            continue
        has_both = any(says(w, "rise") for w in words) and guess.all_say(column, *_SENSES)
        # "Down" may name a track, and one letter may mean anything.
        is_of_slopes = any(len(word.encode()) > 2 and word.lower() != "down" for word in falls)
        has_dashes = "-" in guess.cells(column) and "+" in words
        if has_both and (falls or has_dashes) and (is_labelled or is_of_slopes):
            guess.assign(guess.assume(column, SENSE, "it holds words for both", None), SENSE)
            return
        if falls or any("downhill" in mentioned(word, "cells") for word in words):
            cause = "no gradient has a sign; does this column say which ones fall?"
            guess.doubt(column, cause, SENSE.title, IGNORE)


def _note_on_signs(guess: Guess) -> str | None:
    """A note that says that positive is downhill, or negative uphill."""
    for text in guess.texts_around():
        for clause in re.split(r"[,;.]| and ", text.replace("+", " plus ")):
            found = mentioned(clause, "cells") & {"positive", "negative", "uphill", "downhill"}
            if found in ({"positive", "downhill"}, {"negative", "uphill"}):
                return text.strip()
    return None


def _settle_bare_stretches(guess: Guess, topics: set[str]) -> None:
    """Rows with only a start and an end, under a title such as "Neutral sections"."""
    block = guess.block
    kinds = {"neutral": roles.NEUTRAL, "wire": roles.WIRE, "tunnel": roles.TUNNEL}
    titles = (block.title, block.sheet.name, *(c.heading for c in block.columns if c.topics))
    # "Wire-free" and "Not electrified" have the word too, so a title must be understood whole.
    said = {
        meaning for title in titles for meaning in meanings_of(words_of(title), "headings") or ()
    }
    if given := headings.given_for(EVERY_ROW, block.sheet.name):
        said = topics = set(headings.recognise(given).meanings)
    if len(topics) == 1 and min(topics) in said & kinds.keys():
        guess.add(EVERY_ROW, kinds[min(topics)], "by the title", ["yes"] * len(guess.lines))
    elif topics & kinds.keys() and topics <= kinds.keys():
        remedy = advice(EVERY_ROW, *(kinds[topic].title for topic in sorted(topics)))
        guess.doubts.append(
            f"{guess.source}: {guess.lacks('electrified', 'electrified')}, or give {remedy}"
        )
