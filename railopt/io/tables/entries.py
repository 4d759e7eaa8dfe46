"""From sheets to the cases that they hold. The tables of one line, or one train, go together."""

from collections.abc import Callable, Sequence
from functools import partial

from railopt.core.errors import InputError
from railopt.core.shell import shell_word
from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.mapping import IGNORE, Assignment
from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.contents import Entry, with_remarks
from railopt.io.tables import fuel_curve, headings, roles, trace
from railopt.io.tables.cells import quoted
from railopt.io.tables.fallback import Located, read_what_is_plain
from railopt.io.tables.layout import (
    Block,
    blocks_of,
    holds_figures,
    turned_blocks_of,
    unrecognised_block,
)
from railopt.io.tables.line import track
from railopt.io.tables.line.guess_places import PLACING
from railopt.io.tables.line.guess_subjects import subjects_of, topics_of
from railopt.io.tables.sheets import Sheet
from railopt.io.tables.table import advice
from railopt.io.tables.timetable.apply import timetable_of
from railopt.io.tables.timetable.guess import guess_timetable, is_timetable
from railopt.io.tables.train import apply as train
from railopt.io.tables.train.curves import is_curve
from railopt.io.tables.train.data_sheet import DataSheet, data_sheet
from railopt.io.tables.vocabulary import mentioned

_READERS: dict[type[Case], Callable[[str, Block], Case]] = {
    Demand: lambda *found: trace.demand_of(trace.guess_trace(*found).table()),
    FuelCurve: lambda *found: fuel_curve.fuel_curve_of(fuel_curve.guess_fuel_curve(*found).table()),
    Timetable: lambda *found: timetable_of(guess_timetable(*found).table()),
}
_MOST_TURNED_ROWS = 20
NO_TABLE = (
    "A track needs columns such as position_m and speed_limit_kmh; a timetable station, arrival "
    "and departure; a demand time_s and demand_kw; a fuel curve power_kw and fuel_kw"
)


class Tables:
    """The tables on some sheets, sorted by the kind of case that they belong to."""

    def __init__(self, label: str, sheets: Sequence[Sheet]) -> None:
        self.label, self._is_single = label, len(sheets) == 1
        self.blocks: dict[type[Case], list[Block]] = {}
        self._data_sheets: list[DataSheet] = []
        self._unknown: list[Sheet] = []
        self._passed_over: dict[str, str] = {}
        for sheet in sheets:
            self._sort(sheet)

    def entries(self, as_one_line: bool = False) -> list[Entry]:
        """Every case. Sheets that each hold a whole line are a choice, unless ``as_one_line``."""
        entries = [*self._tracks(as_one_line), *self._trains()]
        for kind in _READERS:
            for name in dict.fromkeys(block.sheet.name for block in self.blocks.get(kind, [])):
                is_spare = kind is Timetable and Track in self.blocks
                entries.append(Entry(name, kind, partial(self._read_alone, kind, name), is_spare))
        if not entries:
            raise self._nothing_understood()
        # A plain table is the file's case, unless another sheet has plain headings too.
        blocks = [block for own in self.blocks.values() for block in own]
        plain = {b.sheet.name: b.plain_kind for b in blocks[::-1] if len(b.plain_titles) > 1}
        return [
            e._replace(build=partial(self._noting, e), is_default=plain == {e.id: e.kind})
            for e in entries
        ]

    def line_blocks(self, source: str) -> list[Located]:
        """The tables of the line, with what messages call them."""
        self._refuse_unknown_sheets()
        if Track not in self.blocks:
            raise InputError(f"{self.label}: holds no table of a line. {NO_TABLE}")
        return self._labelled(source, self.blocks[Track])

    def _sort(self, sheet: Sheet) -> None:
        if headings.is_ignore(headings.given_for(sheet.name)):
            self._passed_over[sheet.name] = headings.GIVEN
            return
        blocks = blocks_of(sheet)
        is_taken = any(b.plain_kind or _has_positions(b) for b in blocks)
        if not is_taken and (labelled := data_sheet(sheet)):
            self._data_sheets.append(labelled)
            blocks = blocks_of(labelled.rest) or turned_blocks_of(labelled.rest)
            if not blocks and holds_figures(labelled.rest.lines):
                self._unknown.append(labelled.rest)
        elif not is_taken and (not blocks or len(sheet.lines) <= _MOST_TURNED_ROWS):
            turned = [b for b in turned_blocks_of(sheet) if not (blocks and b.header[1:])]
            blocks = max(blocks, turned, key=lambda own: sum(block.score for block in own))
            if not blocks:
                self._pass_over(sheet)
        for block in blocks:
            kinds = _kinds_of(block)
            is_aside = not self._is_single and _is_harmless(sheet)
            if is_aside and kinds == [Track] and not subjects_of(block.columns) | topics_of(block):
                kinds = []
            if not kinds:
                self._pass_over(sheet)
            for kind in kinds:
                self.blocks.setdefault(kind, []).append(block)

    def _pass_over(self, sheet: Sheet) -> None:
        is_named = mentioned(sheet.name, "headings") & headings.TOPICS
        may_matter = (is_named or holds_figures(sheet.lines)) and not _is_harmless(sheet)
        if self._is_single or (sheet.lines and may_matter):
            self._unknown.append(sheet)
        elif sheet.lines:
            self._passed_over[sheet.name] = "it holds no table that a study uses"

    def _tracks(self, as_one_line: bool) -> list[Entry]:
        blocks = self.blocks.get(Track, [])
        names = list(dict.fromkeys(block.sheet.name for block in blocks))
        by_sheet = {name: [b for b in blocks if b.sheet.name == name] for name in names}
        limited = [name for name in names if any(b.has(roles.LIMIT) for b in by_sheet[name])]
        if as_one_line or len(limited) < 2:
            name = next(iter(limited or names), "")
            build = self._joined_track if as_one_line else partial(self._track, blocks, [])
            return [Entry(name, Track, build)] if blocks else []
        shared = [name for name in names if name not in limited]
        return [Entry(n, Track, partial(self._track, by_sheet[n], shared)) for n in limited]

    def _track(self, blocks: list[Block], unplaced: list[str], source: str) -> Case:
        if not any(block.plain_kind for block in blocks):
            self._refuse_unknown_sheets()
            for name in unplaced[:1]:
                joined = shell_word(f"{source}+{self.label}#{name}")
                raise InputError(
                    f"{source}: several sheets give speed limits, so it is not clear whether "
                    f"{name!r} belongs to this one. Join the sheets of the line, as in {joined}, "
                    f"or give {advice(name, IGNORE)}"
                )
        self._passed_over |= dict.fromkeys(unplaced, "it may belong to another line")
        labelled = self._labelled(source, blocks)
        return read_what_is_plain(source, labelled, partial(track.read, source))

    def _joined_track(self, source: str) -> Case:
        """A timetable that is joined to a line with + is the track's own, as a GTFS trip's is."""
        line = self._track(self.blocks[Track], [], source)
        apart = [
            block for block in self.blocks.get(Timetable, []) if block not in self.blocks[Track]
        ]
        if len(apart) != 1:
            return line
        times = self._read_alone(Timetable, apart[0].sheet.name, apart[0].sheet.label)
        both = {"notices": line.notices + times.notices, "mapping": line.mapping + times.mapping}
        return line.model_copy(update={"timetable": times, **both})

    def _trains(self) -> list[Entry]:
        return [
            Entry(name or sheet.rest.name, Train, partial(self._train, sheet, index))
            for sheet in self._data_sheets
            for index, name in enumerate(sheet.trains)
        ]

    def _train(self, sheet: DataSheet, index: int, source: str) -> Train:
        self._refuse_unknown_sheets()
        others = {other.rest.name for other in self._data_sheets if other is not sheet}
        curves = [block for block in self.blocks.get(Train, []) if block.sheet.name not in others]
        is_apart = any(block.sheet.name != sheet.rest.name for block in curves)
        if curves and (sheet.trains[1:] or (is_apart and others)):
            raise InputError(f"{source}: there are several trains; whose is the table of forces?")
        return train.read(source, sheet, index, self._labelled(source, curves))

    def _read_alone(self, kind: type[Case], sheet: str, source: str) -> Case:
        first, *others = (block for block in self.blocks[kind] if block.sheet.name == sheet)
        if others:
            raise InputError(f"{source}: holds more than one {kind.kind}; give each its own sheet")
        return read_what_is_plain(source, [(source, first)], lambda own: _READERS[kind](*own[0]))

    def _labelled(self, source: str, blocks: list[Block]) -> list[Located]:
        return [(source if self._is_single else block.sheet.label, block) for block in blocks]

    def _noting(self, entry: Entry, source: str) -> Case:
        """The case, with what became of the sheets that are not read."""
        case = entry.build(source)
        left = self._passed_over | {sheet.name: "it is not understood" for sheet in self._unknown}
        if isinstance(case, Track) and not case.timetable:
            timed = {block.sheet.name for block in self.blocks.get(Timetable, [])}
            apart = timed - {block.sheet.name for block in self.blocks[Track]}
            left |= dict.fromkeys(sorted(apart), "a timetable, which --journey takes")
        sheets = [Assignment(self.label, name, IGNORE, why=why) for name, why in left.items()]
        case = case.model_copy(update={"mapping": (*case.mapping, *sheets)})
        unused = [f"{name!r} ({why})" for name, why in left.items() if why != headings.GIVEN]
        return with_remarks(case, [f"sheets not used: {', '.join(unused)}"] if unused else [])

    def _refuse_unknown_sheets(self) -> None:
        """A sheet of costs does not matter, but one that names a subject or a unit may."""
        faults = []
        for sheet in self._unknown:
            block = unrecognised_block(sheet)
            found = [column.heading for column in block.columns[:20]] if block else []
            is_aside = found and all(map(headings.is_harmless, found[1:] or found))
            if not is_aside or mentioned(sheet.name, "headings") & headings.TOPICS:
                leave = f"give {advice(sheet.name, IGNORE)}" if sheet.name else "delete it"
                faults.append(
                    f"{sheet.label}: holds a table that is not understood, and could change the "
                    f"answer. Say what its columns ({', '.join(map(repr, filter(None, found)))}) "
                    f"hold, as in {advice('HEADING', 'position (km)')}, or {leave}"
                )
        if faults:
            raise InputError("\n".join(faults))

    def _nothing_understood(self) -> InputError:
        if self.blocks.get(Train):
            cause = "holds a table of forces, but no rows with the train's mass, speed and the rest"
            return InputError(f"{self.label}: {cause}; join their file to it with +")
        cause = "not JSON, YAML or TOML, and as a table it has no rows of figures under a header"
        for sheet in self._unknown:
            if block := unrecognised_block(sheet):
                found = ", ".join(repr(c.heading) for c in block.columns[:50] if c.heading)
                remedy = f"say what each holds, as in {advice('HEADING', 'position (km)')}"
                cause = f"the columns {found} are not understood, or not enough; {remedy}"
            elif holds_figures(sheet.lines):
                first = quoted(sheet.lines[0].text())
                cause = f"the first row, {first}, holds figures where headings should be"
        return InputError(f"{self.label}: {cause}. {NO_TABLE}")


def _is_harmless(sheet: Sheet) -> bool:
    """A column about platforms is harmless, but a sheet of them may be the stations."""
    return headings.is_harmless(sheet.name) and "station" not in mentioned(sheet.name, "cells")


def _has_positions(block: Block) -> bool:
    return any(column.role in (roles.POSITION, roles.START) for column in block.columns)


def _kinds_of(block: Block) -> list[type[Case]]:
    if plain := block.plain_kind:
        return [Track, Timetable] if plain is Track and is_timetable(block) else [plain]
    has_power, has_limit = block.has(roles.DEMAND, roles.OUTPUT), block.has(roles.LIMIT)
    is_line = block.has(*PLACING, roles.BACK) or (has_limit and block.has(roles.STATION))
    is_log = block.has(roles.CLOCK) or (block.has(roles.DATE) and not (is_line and has_limit))
    has_fuel = block.has(roles.FUEL, roles.EFFICIENCY)
    if is_log and has_power:
        return [Demand]
    if is_timetable(block):
        has_subjects = has_limit or subjects_of(block.columns) - {"station"}
        return [Track, Timetable] if is_line and has_subjects else [Timetable]
    if has_power and has_fuel and not (is_line and has_limit):
        return [FuelCurve]
    if is_curve(block) and not is_line:
        return [Train]
    if is_line or has_limit or subjects_of(block.columns):
        return [Track]
    return [FuelCurve] if block.has(roles.FUEL) else []
