"""Guessing the code page of text that is not Unicode. Only names and headings depend on it."""

import re
import unicodedata
from typing import NamedTuple

from railopt.io.alphabets import LATIN_TITLES, RARE, misspelt
from railopt.io.tables.vocabulary import meanings_of, words_of

_TITLES = {
    "gb18030": "GBK (Chinese)",
    "cp932": "Shift-JIS (Japanese)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "koi8_r": "KOI8-R (Cyrillic)",
    "cp866": "code page 866 (Cyrillic)",
}
_SAMPLE_BYTES = 20_000
# Of the letters of another script, and of the accented words of a Latin one.
_ODD_SHARE, _MISSPELT_SHARE = 0.1, 0.25
_NO_LANGUAGE = "some names do not look right in any code page that railopt tries"


class CodePage(NamedTuple):
    """A guess at how a file was saved."""

    codec: str
    title: str
    doubt: str = ""
    """Why it may well be wrong, if it may."""

    @property
    def fits_no_language(self) -> bool:
        """Whether the names look wrong even in this guess."""
        return self.doubt == _NO_LANGUAGE

    @property
    def remark(self) -> str:
        """What a reader says of a file that it read so."""
        doubt = f", though {self.doubt}" if self.doubt else ""
        read = f"not valid UTF-8, so read as {self.title}{doubt}"
        return f"{read}; if names look wrong, give --encoding"


def code_page_of(content: bytes) -> CodePage:
    """The one that gives known headings, else the one that gives the likeliest names."""
    fields = re.findall(rb"[^\n\r,;\t]+", content[: 50 * _SAMPLE_BYTES])
    words = [field for field in dict.fromkeys(fields) if not field.isascii()][:300]
    sample = b" ".join(word for word in words if len(word) < 1000)[:_SAMPLE_BYTES]
    damaged = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", damaged)) >= 2 * max(damaged.count("\ufffd"), 1):
        return CodePage("utf-8", "UTF-8 with some bytes damaged")
    texts = {name: sample.decode(name, errors="replace") for name in _TITLES}
    fitting = {name: text for name, text in texts.items() if "\ufffd" not in text[:-1]}
    western = sample.decode("cp1252", errors="replace")
    known = {name: _known_terms(text) for name, text in fitting.items()}
    if max(known.values(), default=0) > _known_terms(western):
        best = max(known, key=known.__getitem__)
        return CodePage(best, _TITLES[best])
    latin = _likeliest_latin(sample)
    is_mixed = re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", sample)
    if _is_western(western) or not fitting or (is_mixed and not latin.fits_no_language):
        return latin
    return _likeliest_of_other_scripts(sample, fitting)


def _known_terms(text: str) -> int:
    runs = re.findall(r"[^\x00-\x7f‰（）]{2,}", text)[:100]
    return sum(run.isalpha() and bool(meanings_of(words_of(run), "headings")) for run in runs)


def _is_western(text: str) -> bool:
    """Accented letters stand among plain ones; other scripts come out as runs of them."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    in_runs = sum(len(run) for run in runs if len(run) > 2)
    is_odd = re.search(r"[\ufffdƒ„†‡ˆ‹˜™›]", text)
    return in_runs <= sum(map(len, runs)) / 4 and not is_odd


def _likeliest_latin(sample: bytes) -> CodePage:
    """Of equals the first, which is Windows-1252."""
    faults = {name: misspelt(sample, name) for name in LATIN_TITLES}
    best = min(faults, key=faults.__getitem__)
    if faults[best].in_every_language > _MISSPELT_SHARE:
        # Another code page would be no more than a different mistake.
        return CodePage("cp1252", LATIN_TITLES["cp1252"], _NO_LANGUAGE)
    words = sample.decode(best, errors="replace").split(" ")
    for rival in (name for name in faults if faults[name] == faults[best] and name not in RARE):
        others = sample.decode(rival, errors="replace").split(" ")
        for word, other in zip(words, others, strict=True):
            if word != other:
                doubt = f"{word[:30]!r} may be {other[:30]!r}, in {rival}"
                return CodePage(best, LATIN_TITLES[best], doubt)
    return CodePage(best, LATIN_TITLES[best])


def _likeliest_of_other_scripts(sample: bytes, texts: dict[str, str]) -> CodePage:
    from charset_normalizer import from_bytes

    # On a few names the library's ranking is weak, so it only decides between equals.
    ranked = [
        match.encoding for match in from_bytes(sample, cp_isolation=list(texts), threshold=1.0)
    ]
    order = [*ranked, *texts]
    best = min(texts, key=lambda name: (round(_oddness(name, texts[name]), 1), order.index(name)))
    # Korean passes for Chinese, and Hebrew or Arabic for Cyrillic capitals.
    korean = sample.decode("euc_kr", errors="replace")
    if best == "gb18030" and re.fullmatch(r"[\x00-\x7f가-힣]*", korean):
        return CodePage(best, _TITLES[best], "the names may be Korean, in cp949")
    is_odd = _oddness(best, texts[best]) > _ODD_SHARE
    if is_odd or (best == "koi8_r" and not re.search("[а-я]", texts[best])):
        return CodePage(best, _TITLES[best], _NO_LANGUAGE)
    return CodePage(best, _TITLES[best])


def _oddness(name: str, text: str) -> float:
    """The share of the characters that a name would hardly have."""
    letters = [character for character in text if not character.isascii()]
    if "Cyrillic" in _TITLES[name]:
        usual = re.findall(r"(?<!\w)(?:[А-ЯЁІЇЄ][а-яёіїє]+|[А-ЯЁ]{3,})(?!\w)|[‰№]", text)
        lower = re.findall(r"(?<!\w)[а-яёіїє]+(?!\w)", text)
        return 1 - (sum(map(len, usual)) + 0.8 * sum(map(len, lower))) / max(len(letters), 1)
    return 1 - sum(_is_common(character, name) for character in letters) / max(len(letters), 1)


def _is_common(character: str, name: str) -> bool:
    """Each East Asian code page has its everyday characters in one range."""
    code = character.encode(name, errors="replace")
    if len(code) != 2 or unicodedata.category(character)[0] == "P" or character == "ー":
        return len(code) == 2
    if name == "cp932":
        return b"\x82\x9f" <= code <= b"\x98\x72"
    return b"\xb0" <= code <= b"\xd7\xf9" and code[1] > 0xA0
