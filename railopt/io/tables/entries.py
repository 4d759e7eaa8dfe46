"""From sheets to the cases that they hold. The tables of one line, or one train, go together."""

from collections.abc import Callable, Sequence
from functools import partial

from railopt.core.errors import InputError
from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.contents import Entry, with_remarks
from railopt.io.options import ColumnRead, held
from railopt.io.tables import fuel_curve, headings, timetable, trace, track, train
from railopt.io.tables.cells import quoted, text_of
from railopt.io.tables.data_sheet import DataSheet, data_sheet
from railopt.io.tables.layout import (
    Block,
    blocks_of,
    holds_figures,
    turned_blocks_of,
    unrecognised_block,
)
from railopt.io.tables.line_parts import ROLES, subjects_of, topics_of
from railopt.io.tables.sheets import Sheet
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned

_PLACING = (headings.POSITION, headings.START, headings.END, headings.LENGTH, headings.BACK)
_READERS: dict[type[Case], Callable[[str, Block], Case]] = {
    Demand: trace.read,
    FuelCurve: fuel_curve.read,
    Timetable: timetable.read,
}
_ANY_ROLE = tuple(dict.fromkeys([*ROLES, *timetable.ROLES[1:3], *trace.ROLES, *fuel_curve.ROLES]))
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
        has_track = Track in self.blocks
        for kind, reader in _READERS.items():
            for block in {b.sheet.name: b for b in self.blocks.get(kind, [])}.values():
                build = partial(self._read_alone, reader, block)
                entries.append(
                    Entry(block.sheet.name, kind, build, has_track and kind is Timetable)
                )
        if not entries:
            raise self._nothing_understood()
        return [entry._replace(build=partial(self._noting, entry)) for entry in entries]

    def line_blocks(self, source: str) -> list[tuple[str, Block]]:
        """The tables of the line, with what messages call them."""
        self._refuse_unknown_sheets()
        if Track not in self.blocks:
            raise InputError(f"{self.label}: holds no table of a line. {NO_TABLE}")
        return self._labelled(source, self.blocks[Track])

    def _sort(self, sheet: Sheet) -> None:
        if sheet.name and headings.is_ignore(headings.mapping_for(sheet.name)):
            self._passed_over[sheet.name] = "ignored, as asked"
            return
        blocks = blocks_of(sheet)
        places = any(block.has(headings.POSITION, headings.START) for block in blocks)
        if not places and (labelled := data_sheet(sheet)):
            self._data_sheets.append(labelled)
            blocks = blocks_of(labelled.rest) or turned_blocks_of(labelled.rest)
            if not blocks and holds_figures(labelled.rest.lines):
                self._unknown.append(labelled.rest)
        elif not (blocks := blocks or turned_blocks_of(sheet)):
            is_named = bool(sheet.lines and mentioned(sheet.name, "headings") & headings.TOPICS)
            self._pass_over(sheet, holds_figures(sheet.lines) or is_named or self._is_single)
        for block in blocks:
            kinds = _kinds_of(block)
            is_aside = not self._is_single and _is_harmless(sheet)
            if is_aside and kinds == [Track] and not subjects_of(block) | topics_of(block):
                kinds = []
            if not kinds:
                self._pass_over(sheet, True)
            for kind in kinds:
                self.blocks.setdefault(kind, []).append(block)

    def _pass_over(self, sheet: Sheet, may_matter: bool) -> None:
        if may_matter and (self._is_single or not _is_harmless(sheet)):
            self._unknown.append(sheet)
        elif sheet.lines:
            self._passed_over[sheet.name] = "not used"

    def _tracks(self, as_one_line: bool) -> list[Entry]:
        blocks = self.blocks.get(Track, [])
        names = list(dict.fromkeys(block.sheet.name for block in blocks))
        by_sheet = {name: [b for b in blocks if b.sheet.name == name] for name in names}
        limited = [name for name in names if any(b.has(headings.LIMIT) for b in by_sheet[name])]
        if as_one_line or len(limited) < 2:
            name = next(iter(limited or names), "")
            return [Entry(name, Track, partial(self._track, blocks, []))] if blocks else []
        shared = [name for name in names if name not in limited]
        return [Entry(n, Track, partial(self._track, by_sheet[n], shared)) for n in limited]

    def _track(self, blocks: list[Block], unplaced: list[str], source: str) -> Track:
        self._refuse_unknown_sheets()
        if unplaced:
            raise InputError(
                f"{source}: several sheets give speed limits, so it is not clear whether "
                f"{unplaced[0]!r} belongs to this one. Join the sheets of the line, as in "
                f"'{source}+{self.label}#{unplaced[0]}', or give --columns '{unplaced[0]}=ignore'"
            )
        return track.read(source, self._labelled(source, blocks))

    def _trains(self) -> list[Entry]:
        return [
            Entry(name or sheet.rest.name, Train, partial(self._train, sheet, index))
            for sheet in self._data_sheets
            for index, name in enumerate(sheet.trains)
        ]

    def _train(self, sheet: DataSheet, index: int, source: str) -> Train:
        self._refuse_unknown_sheets()
        efforts = self.blocks.get(Train, [])
        others = {other.rest.name for other in self._data_sheets if other is not sheet}
        efforts = [block for block in efforts if block.sheet.name not in others]
        is_shared = sheet.trains[1:] or (
            any(b.sheet.name != sheet.rest.name for b in efforts) and others
        )
        if efforts and is_shared:
            raise InputError(f"{source}: there are several trains; whose is the table of forces?")
        return train.read(source, sheet, index, self._labelled(source, efforts))

    def _read_alone(self, reader: Callable[[str, Block], Case], block: Block, source: str) -> Case:
        kind = next(kind for kind, own in _READERS.items() if own is reader)
        if any(b is not block and b.sheet.name == block.sheet.name for b in self.blocks[kind]):
            raise InputError(f"{source}: holds more than one {kind.kind}; give each its own sheet")
        return reader(source, block)

    def _labelled(self, source: str, blocks: list[Block]) -> list[tuple[str, Block]]:
        return [(source if self._is_single else block.sheet.label, block) for block in blocks]

    def _noting(self, entry: Entry, source: str) -> Case:
        case = entry.build(source)
        held().columns_read.extend(
            ColumnRead(self.label, f"sheet {name}", how) for name, how in self._passed_over.items()
        )
        unused = [repr(name) for name, how in self._passed_over.items() if how == "not used"]
        unused += [repr(sheet.name) for sheet in self._unknown]
        return with_remarks(case, [f"sheets not used: {', '.join(unused)}"] if unused else [])

    def _refuse_unknown_sheets(self) -> None:
        for sheet in self._unknown:
            block = unrecognised_block(sheet)
            found = (
                ", ".join(repr(c.heading) for c in block.columns[:8] if c.heading) if block else ""
            )
            leave = (
                f"leave it out with --columns '{sheet.name}=ignore'" if sheet.name else "delete it"
            )
            raise InputError(
                f"{sheet.label}: holds a table that is not understood, and could change the "
                f"answer. Say what its columns {found and f'({found}) '}hold, as in --columns "
                f"'HEADING=position (km)', or {leave}"
            )

    def _nothing_understood(self) -> InputError:
        if self.blocks.get(Train):
            cause = "holds a table of forces, but no rows with the train's mass, speed and the rest"
            return InputError(f"{self.label}: {cause}; join their file to it with +")
        for sheet in self._unknown:
            if block := unrecognised_block(sheet):
                table = Table(sheet.label, block, _ANY_ROLE)
                for column in table.find(*_ANY_ROLE):
                    table.mark(column)
                table.finish()
                found = ", ".join(
                    repr(column.heading) for column in block.columns if column.heading
                )
                return InputError(f"{sheet.label}: the columns {found} are not enough. {NO_TABLE}")
        cause = "not JSON, YAML or TOML, and as a table it has no rows of figures under a header"
        for sheet in self._unknown:
            if holds_figures(sheet.lines):
                first = quoted(", ".join(map(text_of, sheet.lines[0].cells)))
                cause = f"the first row, {first}, holds figures where headings should be"
        return InputError(f"{self.label}: {cause}. {NO_TABLE}")


def _is_harmless(sheet: Sheet) -> bool:
    """A column about platforms is harmless, but a sheet of them may be the stations."""
    return headings.is_harmless(sheet.name) and "station" not in mentioned(sheet.name, "cells")


def _kinds_of(block: Block) -> list[type[Case]]:
    has_power = block.has(headings.DEMAND, headings.OUTPUT)
    is_line = block.has(*_PLACING) or (block.has(headings.LIMIT) and block.has(headings.STATION))
    if block.has(headings.CLOCK, headings.DATE) and has_power:
        return [Demand]
    if timetable.is_timetable(block):
        return [Track, Timetable] if is_line and subjects_of(block) - {"station"} else [Timetable]
    if has_power and block.has(headings.FUEL, headings.EFFICIENCY) and not is_line:
        return [FuelCurve]
    if is_line:
        return [Track]
    if block.has(headings.FUEL):
        return [FuelCurve]
    return [Train] if train.is_effort(block) else [Track] if subjects_of(block) else []
