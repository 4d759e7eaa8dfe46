"""From a file, a bundled name, a frame or an object to a validated case."""

import os
import reprlib
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar, Unpack, cast

from railopt.core.cases_read import log_read
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.shell import shell_word
from railopt.data.base import FRAME_LABEL, Case
from railopt.data.journey import Journey
from railopt.data.source import FilePath, Frame, Source
from railopt.data.supply import Supply
from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.contents import Contents, Entry, with_remarks
from railopt.io.detect import Location, files_in, read_source
from railopt.io.options import ReadOptions, reading

BUNDLED = Path(__file__).parents[1] / "data" / "bundled"

_Case = TypeVar("_Case", bound=Case)


def load(source: Source | Case, **options: Unpack[ReadOptions]) -> Case:
    """Read a case of whichever kind the content shows."""
    return load_case(source, Case, **options)


def load_track(source: Source | Track, **options: Unpack[ReadOptions]) -> Track:
    """Read a track."""
    return load_case(source, Track, **options)


def load_train(source: Source | Train, **options: Unpack[ReadOptions]) -> Train:
    """Read a train."""
    return load_case(source, Train, **options)


def load_journey(
    source: Source | Journey | Timetable | Track, **options: Unpack[ReadOptions]
) -> Journey | Timetable:
    """Read a journey or a timetable. A track that has one, as a GTFS trip does, gives that."""
    with reading(**options):
        case = (
            source if isinstance(source, Case) else _read_one(source, (Journey, Timetable), Track)
        )
    if isinstance(case, Track) and case.timetable:
        case = case.timetable.model_copy(update={"source": case.source, "mapping": case.mapping})
    if not isinstance(case, Journey | Timetable):
        raise _wrong_kind(case.label, type(case), Journey)
    if not isinstance(source, Case):
        case = completed(case)
        log_read(source, case)
    return case


def load_case(source: Source | _Case, kind: type[_Case], **options: Unpack[ReadOptions]) -> _Case:
    """Read a case of the given kind. An object passes through, with the cases it names read."""
    with reading(**options):
        if isinstance(source, kind):
            return _with_parts(source)
        if isinstance(source, Case):
            raise _wrong_kind(source.label, type(source), kind)
        case = completed(cast(_Case, _read_one(source, (kind,))))
    log_read(source, case)
    return case


def completed(case: _Case) -> _Case:
    """A case just read, with the track and train that it names, and its notices given."""
    case = _with_parts(case.model_copy(update={"changed": ()}))
    for remark in case.notices:
        notice(remark)
    return case


def _with_parts(case: _Case) -> _Case:
    """A supply case that holds its track and train, and so needs no other file."""
    if not isinstance(case, Supply) or not (named := references(case)):
        return case
    fields, notices = dict(case), list(case.notices)
    for key, kind in (("track", Track), ("train", Train)):
        try:
            fields[key] = load_case(named.get(key, fields[key]), kind)
        except InputError as error:
            raise InputError(f"{case.label}: {key}: {error}") from None
        notices += fields[key].notices
        fields["mapping"] += fields[key].mapping
    whole = case.from_fields(fields | {"notices": tuple(dict.fromkeys(notices))}, case.label)
    return cast(_Case, whole.model_copy(update={"source": case.source}))


def open_source(source: Source) -> tuple[str, list[tuple[str, Entry]]]:
    """The format of a source, and the entries that it names, with what messages call them."""
    pieces = [
        piece
        for part in (source if isinstance(source, list) else [source])
        for piece in _pieces(part)
    ]
    if not pieces:
        raise InputError("expected a file, a bundled name or a pandas frame, not an empty list")
    first, *others = names = [_name(piece) for piece in pieces]
    label = pieces[0].label if isinstance(pieces[0], Location) else first
    contents = read_source("+".join(names) if others else label, pieces)
    choice = pieces[0].choice if isinstance(pieces[0], Location) else None
    main = [entry for entry in contents.entries if not entry.is_spare]
    if contents.is_chosen or (choice is None and len(main) == 1 and not main[0].gist):
        return contents.format, [("+".join(names), entry) for entry in contents.entries]
    chosen = _chosen(contents, label, choice)
    return contents.format, [("+".join([f"{label}#{e.id}", *others]), e) for e in chosen]


def _pieces(source: object) -> Sequence[Location | Frame]:
    if isinstance(source, Frame):
        return [source]
    if not isinstance(source, str | os.PathLike):
        given = reprlib.repr(source)
        raise InputError(f"expected a file, a bundled name or a pandas frame, not {given}")
    return locate_all(source)


def _name(piece: Location | Frame) -> str:
    if not isinstance(piece, Location):
        return FRAME_LABEL
    return piece.label if piece.choice is None else f"{piece.label}#{piece.choice}"


def bundled_names() -> list[str]:
    """The names of the cases that come with railopt."""
    return sorted(file.stem for file in BUNDLED.glob("*.toml"))


def locate_all(source: FilePath) -> list[Location]:
    """Find what an argument names. A file wins over all else, and may have # or + in its name."""
    text = os.fspath(source)
    joined: list[Location] = []
    for cut in reversed([cut for cut, character in enumerate(text[:4096]) if character == "+"]):
        if not _exists(text) and (last := _locate(text[cut + 1 :])):
            text, joined = text[:cut], [last, *joined]
    if first := _locate(text):
        return [first, *joined]
    # Of joined files, the one to blame is the last that is left.
    text = text.rpartition("+")[2] if _locate(text.partition("+")[0]) else text
    close = get_close_matches(text[:99], bundled_names(), n=1, cutoff=0.75)
    hint = f"did you mean {close[0]!r}?" if close else "'railopt cases' lists the bundled ones"
    raise InputError(f"{text or repr(text)}: no such file or bundled case; {hint}")


def _locate(text: str) -> Location | None:
    if text in bundled_names() and not _is_file(text):
        return Location(BUNDLED / f"{text}.toml", text)
    if _exists(text):
        return Location(Path(text).expanduser(), text)
    for cut, character in reversed(list(enumerate(text[:4096]))):
        if character == "#" and _exists(text[:cut]):
            return Location(Path(text[:cut]).expanduser(), text[:cut], text[cut + 1 :])
    return None


def references(case: Case) -> dict[str, str]:
    """The other cases that this one names, by dotted key, as sources that can be loaded."""
    named = {}
    if isinstance(case, Train) and case.engines and case.engines.curve:
        named["engines.curve"] = _beside(case, case.engines.curve)
    if isinstance(case, Supply):
        for key, part in (("track", case.track), ("train", case.train)):
            if isinstance(part, str):
                named[key] = _beside(case, part)
    return named


def input_files(text: str | os.PathLike[str]) -> list[Path]:
    """Every file that an argument makes railopt read, with those that the file refers to."""
    files: list[Path] = []
    pending = [os.fspath(text)]
    while pending:
        with suppress(InputError, OSError):
            source = pending.pop(0)
            for path in (file for place in locate_all(source) for file in files_in(place.path)):
                if path not in files:
                    files.append(path)
                    if _may_refer(path):
                        pending += references(_read_one(source, (Case,))).values()
    return files


def _may_refer(path: Path) -> bool:
    """Only railopt's own format names other files, and a large table is slow to read again."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return b"railopt-" in file.read(1_000_000).replace(b"\0", b"")
    return False


def _beside(case: Case, name: str) -> str:
    folder = Path(case.source).parent
    path = str(folder / name)
    if name in bundled_names() and not _is_file(path):
        return name
    is_joined = not _exists(path) and _locate(str(folder / name.rpartition("+")[2]))
    return "+".join(str(folder / part) for part in name.split("+")) if is_joined else path


def _exists(text: str) -> bool:
    # Unlike pathlib's, these tests never raise, and they let a pipe through.
    with suppress(ValueError):
        return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111
    return False


def _is_file(text: str) -> bool:
    return _exists(text) and not os.path.isdir(os.path.expanduser(text))  # noqa: PTH111, PTH112


def _read_one(source: Source, kinds: tuple[type[Case], ...], *fallback: type[Case]) -> Case:
    _, entries = open_source(source)
    fitting = [(label, entry) for label, entry in entries if issubclass(entry.kind, kinds)]
    fitting = [(label, entry) for label, entry in fitting if not entry.is_spare] or fitting
    fitting = fitting or [(label, entry) for label, entry in entries if entry.kind in fallback]
    if not fitting:
        label, entry = entries[0]
        raise _wrong_kind(label, entry.kind, kinds[0])
    if fitting[1:] and (defaults := [found for found in fitting if found[1].is_default]):
        (label, entry), others = defaults[0], [e for _, e in fitting if not e.is_default]
        return with_remarks(entry.build(label), [f"the file also holds {_listed(others)}"])
    label, entry = fitting[0]
    if len(fitting) > 1 or entry.gist:
        what = "trips such as" if entry.gist else f"{len(fitting)} entries:"
        held = f"holds {what} {_listed([entry for _, entry in fitting])}"
        file = label.rpartition("#")[0] or label
        raise InputError(f"{file}: {held}; choose one, as in {shell_word(label)}")
    return entry.build(label)


def _chosen(contents: Contents, label: str, choice: str | None) -> list[Entry]:
    entries = contents.entries
    if choice is None:
        return entries
    chosen = [entry for entry in entries if entry.id == choice]
    chosen = chosen or [entry for entry in entries if entry.id.casefold() == choice.casefold()]
    if not chosen:
        held = _listed(entries) if entries[1:] else "only one case, so leave out the '#'"
        raise InputError(f"{label}: has no entry {choice!r}; it holds {held}")
    return chosen


def _listed(entries: Sequence[Entry]) -> str:
    return ", ".join(repr(entry.id) for entry in entries[:20]) + (", …" if entries[20:] else "")


def _wrong_kind(label: str, found: type[Case], wanted: type[Case]) -> InputError:
    swapped = "; the track comes first" if {found, wanted} == {Track, Train} else ""
    return InputError(f"{label}: this is a {found.kind}, but a {wanted.kind} is needed{swapped}")
