"""A random line, laid out in a random combination of the ways in which engineers keep one."""

import csv
import io
import math
import random
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from tests.io.files import workbook

CHAIN, FOOT = 20.1168, 0.3048
ROLES = "position from to length limit gradient rise fall radius station stop wire remark yes no"
WORDS = {
    language: dict(zip(ROLES.split(), words.split(","), strict=True))
    for language, words in {
        "en": "Chainage,From,To,Length,Line speed,Grade,Rise,Fall,Curve radius,Station name,Stop,"
        "Electrified,Comments,yes,no",
        "de": "Kilometrierung,von,bis,Länge,Vzul,Neigung,Steigung,Gefälle,Bogenradius,"
        "Betriebsstelle,Halt,Oberleitung,Bemerkung,ja,nein",
        "fr": "Position,Début,Fin,Longueur,Vitesse maximale,Déclivité,Rampe,Pente,Rayon,Gare,Arrêt,"
        "Caténaire,Observations,oui,non",
        "es": "Posición,Desde,Hasta,Longitud,Velocidad,Inclinación,Rampa,Pendiente,Radio,Estación,"
        "Parada,Catenaria,Observaciones,sí,no",
        "it": "Progressiva,Da,Fine,Lunghezza,Velocità massima,Pendenza,Ascesa,Discesa,Raggio,"
        "Stazione,Fermata,Elettrificata,Note,sì,no",
        "zh": "里程,起点,终点,长度,限速,坡度,上坡,下坡,曲线半径,站名,停车,电气化,备注,是,否",
        # Not in the vocabulary, so these headings must be refused, and never passed over.
        "cs": "Poloha,Od,Po,Délka,Rychlost,Sklon,Stoupání,Klesání,Poloměr,Stanice,Staví,Trolej,"
        "Poznámka,ano,ne",
    }.items()
}
CODE_PAGES = {"zh": "gbk"}
NAMES = ["Aston", "Bly", "Cole", "Dunmore", "Eden Park", "Fell", "#7 Dock", "Hay", "Ivy", "Jura"]


@dataclass
class Line:
    """Each subject is a dict from a whole number of steps to the value that starts there."""

    step_m: float
    length: int
    subjects: dict
    stations: dict
    """Name, and whether trains stop."""

    def at(self, subject, steps):
        starts = sorted(self.subjects[subject])
        return self.subjects[subject][starts[bisect_right(starts, steps) - 1]]


def random_line(rng, step_m):
    length = rng.randint(int(2000 / step_m), int(30_000 / step_m))

    def changing(*values):
        places = [0, *rng.sample(range(1, length), rng.randint(0, 5))]
        return {place: rng.choice(values) for place in places}

    subjects = {
        "limit": changing(40, 60, 80, 100, 120),
        "gradient": changing(0, 2.5, -4, 5, -8, 10, -12.5, 20),
        "radius": changing(0, 0, 300, 450, 1200),
        "wire": changing(True, False),
    }
    subjects["radius"][rng.choice(list(subjects["radius"]))] = 0
    subjects = {k: v for k, v in subjects.items() if k == "limit" or rng.random() < 0.7}
    places = [0, *sorted(rng.sample(range(1, length), rng.randint(0, 4))), length]
    has_passes = rng.random() < 0.4
    stations = {
        place: (name, not has_passes or place in (0, length) or rng.random() < 0.5)
        for place, name in zip(places, rng.sample(NAMES, len(places)), strict=True)
    }
    return Line(step_m, length, subjects, stations if rng.random() < 0.8 else {})


class Layout:
    """``content`` is the file, and ``line`` what it means."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.language = rng.choice(list(WORDS)[:-1])
        self.chainage = rng.choice(["km", "m", "plus", "K", "chains", "two columns", "feet"])
        step_m = {"chains": CHAIN, "two columns": CHAIN, "feet": 10 * FOOT}.get(self.chainage, 10)
        self.line = random_line(rng, step_m)
        self.sign = rng.choice([1, 1, -1])
        self.origin = rng.choice([50, 1234]) + (self.line.length + 500) * (self.sign < 0)
        self.jump = None
        if self.chainage in ("km", "plus", "K") and rng.random() < 0.25:
            self.jump = (rng.randrange(1, self.line.length), rng.choice([-30, 45]))
        self.is_workbook = rng.random() < 0.3
        self.delimiter = rng.choice(",;\t")
        self.limit_unit = rng.choice(["km/h", "km/h", "mph"])
        self.has_unit_row = rng.random() < 0.3
        self.is_foreign = False
        subjects = [*self.line.subjects, *["station"] * bool(self.line.stations)]
        groups = [[s] for s in subjects] if rng.random() < 0.4 else [subjects]
        self.content = self._saved({self._title(g): self._table(g) for g in groups})

    def _title(self, subjects):
        return WORDS[self.language][subjects[0]] if len(subjects) == 1 else "Line 7"

    def _heading(self, role, unit=""):
        is_foreign = self.rng.random() < 0.015
        self.is_foreign |= is_foreign
        return WORDS["cs" if is_foreign else self.language][role], unit

    def _word(self, flag):
        return WORDS[self.language]["yes" if flag else "no"]

    def _place(self, steps, side=0):
        """The cells of a position. At the jump, ``side`` chooses the one before, or after."""
        at, size = self.jump or (math.inf, 0)
        if steps == at and not side:
            return [" = ".join(self._text(self._place(steps, s)[0]) for s in (-1, 1))]
        count = self.origin + self.sign * (steps + size * (steps > at or (steps, side) == (at, 1)))
        metres = count * 10
        return {
            "km": [metres / 1000],
            "m": [metres],
            "plus": [f"{metres // 1000}+{metres % 1000:03d}"],
            "K": [f"K{metres // 1000}+{metres % 1000:03d}"],
            "chains": [f"{count // 80}m {count % 80:02d}ch"],
            "two columns": [count // 80, count % 80],
            "feet": [f"{count // 10}+{count % 10}0"],
        }[self.chainage]

    def _place_headings(self, role):
        name, _ = self._heading(role)
        units = {"km": ["km"], "m": ["m"], "two columns": ["miles", "chains"], "feet": ["ft"]}
        return [(name, unit) for unit in units.get(self.chainage, [""])]

    def _table(self, subjects):
        rng, line = self.rng, self.line
        shape = "points" if "station" in subjects else rng.choice(["points", "to", "length"])
        starts = {0, *(at for s in subjects if s != "station" for at in line.subjects[s])}
        starts |= {*line.stations} if "station" in subjects else set()
        starts |= {self.jump[0]} if self.jump else set()
        places = sorted(starts | {line.length})
        rows = places if shape == "points" else places[:-1]
        columns = [(self._place_headings("position" if shape == "points" else "from"), [])]
        columns[0][1].extend(self._place(at) for at in rows)
        if shape == "to":
            columns.append((self._place_headings("to"), [self._place(at) for at in places[1:]]))
        if shape == "length":
            lengths = [[round((b - a) * line.step_m, 4)] for a, b in pairwise(places)]
            columns.append(([self._heading("length", "m")], lengths))
        others = [self._columns(subject, rows) for subject in subjects]
        if rng.random() < 0.3:
            others.append(([self._heading("remark")], [[rng.choice(["", "see B"])] for _ in rows]))
        rng.shuffle(others)
        columns = [*others[:1], *columns, *others[1:]] if rng.random() < 0.3 else columns + others
        headings = [heading for own, _ in columns for heading in own]
        body = [[cell for _, own in columns for cell in own[row]] for row in range(len(rows))]
        return [*self._header(headings), *body, *[["Source: survey"]] * (rng.random() < 0.3)]

    def _header(self, headings):
        if self.has_unit_row:
            return [list(row) for row in zip(*headings, strict=True)]
        form = self.rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{}\n({})"])
        return [[form.format(name, unit) if unit else name for name, unit in headings]]

    def _columns(self, subject, rows):
        rng, line = self.rng, self.line
        if subject == "station":
            nothing = rng.choice(["", "", "-", "--", "/", "n/a"])
            named = [line.stations.get(at, (nothing, None)) for at in rows]
            if all(stops for _, stops in line.stations.values()):
                return [self._heading("station")], [[name] for name, _ in named]
            flagged = [[name, "" if stops is None else self._word(stops)] for name, stops in named]
            return [self._heading("station"), self._heading("stop")], flagged
        values = [line.at(subject, at) for at in rows]
        if subject == "gradient":
            return self._gradients(values)
        if subject == "wire":
            return [self._heading("wire")], [[self._word(value)] for value in values]
        if subject == "radius":
            straight = rng.choice(["", 0, "∞", "-"])
            return [self._heading("radius", "m")], [[value or straight] for value in values]
        same = rng.choice([None, None, "", '"'])
        cells = [
            same if same is not None and row and value == values[row - 1] else value
            for row, value in enumerate(values)
        ]
        return [self._heading("limit", self.limit_unit)], [[cell] for cell in cells]

    def _gradients(self, slopes):
        unit = self.rng.choice(["‰", "%", "1 in N", "mm/m"])
        sizes = [
            {"%": s / 10, "1 in N": s and 1000 / s}.get(unit, s)
            for s in map(abs, map(float, slopes))
        ]
        pairs = list(zip(slopes, sizes, strict=True))
        letters = ["L" if not s else "R" if s > 0 else "F" for s in slopes]
        form = self.rng.choice(["signed", "signed", "letters", "sense", "two"])
        if form == "two":
            headings = [self._heading("rise", unit), self._heading("fall", unit)]
            return headings, [[n, ""] if s >= 0 else ["", n] for s, n in pairs]
        headings = [self._heading("gradient", unit)]
        if form == "signed":
            return headings, [[math.copysign(n, s)] for s, n in pairs]
        if form == "sense":
            cells = [[size, letter] for size, letter in zip(sizes, letters, strict=True)]
            return [*headings, ("Rise/Fall", "")], cells
        lettered = zip(sizes, letters, strict=True)
        return headings, [[self._text(n) + letter if n else letter] for n, letter in lettered]

    def _text(self, cell):
        if isinstance(cell, str):
            return cell
        return f"{cell:.10g}".replace(".", "," if self.delimiter == ";" else ".")

    def _saved(self, tables):
        if self.is_workbook and self.rng.random() < 0.7:
            return workbook(tables)
        rows = []
        if self.rng.random() < 0.3:
            for table in tables.values():
                left = max(map(len, rows), default=-1) + 1
                rows += [[] for _ in range(len(table) - len(rows))]
                # Tables side by side have their headings in the same rows.
                for row, cells in zip(rows, table, strict=False):
                    row += [""] * (left - len(row)) + cells
        else:
            for title, table in tables.items():
                rows += [*[[title]] * (self.rng.random() < 0.6), *table, []]
        if self.is_workbook:
            return workbook({"Sheet1": rows})
        stream = io.StringIO()
        csv.writer(stream, delimiter=self.delimiter).writerows([map(self._text, r) for r in rows])
        encodings = ["utf-8", "utf-8-sig", "utf-16", CODE_PAGES.get(self.language, "cp1252")]
        try:
            return stream.getvalue().encode(self.rng.choice(encodings))
        except UnicodeEncodeError:
            return stream.getvalue().encode()
