"""Guessing the code page of text that is not Unicode. Only names and headings depend on it."""

import re
import unicodedata

from railopt.io.tables.vocabulary import meanings_of, words_of

_TITLES = {
    "cp1252": "Windows-1252",
    "gb18030": "GBK (Chinese)",
    "cp932": "Shift-JIS (Japanese)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "koi8_r": "KOI8-R (Cyrillic)",
    "cp866": "code page 866 (Cyrillic)",
}
_SAMPLE_BYTES = 20_000


def code_page_of(content: bytes) -> tuple[str, str]:
    """A codec's name and its title: the one that gives known headings, else the likeliest."""
    fields = re.findall(rb"[^\n\r,;\t]+", content[: 50 * _SAMPLE_BYTES])
    words = [field for field in dict.fromkeys(fields) if not field.isascii()][:300]
    sample = b" ".join(word for word in words if len(word) < 1000)[:_SAMPLE_BYTES]
    damaged = sample.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", damaged)) >= 2 * max(damaged.count("\ufffd"), 1):
        return "utf-8", "UTF-8 with some bytes damaged"
    texts = {name: sample.decode(name, errors="replace") for name in _TITLES}
    fitting = [name for name, text in texts.items() if "\ufffd" not in text[:-1]]
    known = {name: _known_terms(texts[name]) for name in fitting}
    if max(known.values(), default=0) > known.get("cp1252", 0):
        best = max(known, key=known.__getitem__)
    elif _is_western(texts["cp1252"]) or not fitting:
        best = "cp1252"
    else:
        best = _likeliest(sample, {name: texts[name] for name in fitting if name != "cp1252"})
    return best, _TITLES[best]


def _known_terms(text: str) -> int:
    runs = re.findall(r"[^\x00-\x7f‰（）]{2,}", text)[:100]
    return sum(run.isalpha() and bool(meanings_of(words_of(run), "headings")) for run in runs)


def _is_western(text: str) -> bool:
    """Accented letters stand among plain ones; other scripts come out as runs of them."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    in_runs = sum(len(run) for run in runs if len(run) > 2)
    is_odd = re.search(r"[\ufffdƒ„†‡ˆ‹˜™›]", text)
    return in_runs <= sum(map(len, runs)) / 4 and not is_odd


def _likeliest(sample: bytes, texts: dict[str, str]) -> str:
    from charset_normalizer import from_bytes

    if not texts:
        return "cp1252"
    # On a few names the library's ranking is weak, so it only decides between equals.
    ranked = [
        match.encoding for match in from_bytes(sample, cp_isolation=list(texts), threshold=1.0)
    ]
    order = [*ranked, *texts]
    return min(texts, key=lambda name: (round(_oddness(name, texts[name]), 1), order.index(name)))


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
