"""Telling the Latin code pages apart by how each language spells.

They put different letters at the same bytes: the Czech Plzeň is Plzeò in Windows-1252. The right
one gives words whose accented letters all belong to one language, and stand where it has them.
"""

import re
from typing import NamedTuple

LATIN_TITLES = {
    "cp1252": "Windows-1252",
    "cp1250": "Windows-1250 (Central European)",
    "iso8859_2": "ISO 8859-2 (Central European)",
    "cp1254": "Windows-1254 (Turkish)",
    "cp1257": "Windows-1257 (Baltic)",
    "cp850": "code page 850 (Western European)",
}
RARE = ("iso8859_2", "cp850")
"""Taken only where they read better than all others."""
# A language's accented letters. Where two languages share a byte, their neighbours decide: V stands
# for the vowels. A rare spelling that breaks a rule only weakens the evidence of one word.
_VOWELS = "aeiouyáéíóúýàèìòùâêîôûäëïöüåæøãõěůąęőűăėįųūāēīı"
_WESTERN = {
    "German, Swedish, Finnish": "[äöüåé]|(?<=[V])ß",
    "French, Dutch": "[éâêîôû]|œ(?=[iu])|(?<![aeo])è(?![V])(?=.)|[àù]$|ç(?=[aouâô])|(?<=[V])[ëïüÿ]",
    "Italian": "(?<![ae])[àèéìòù]$",
    "Spanish, Catalan": "[áéíóúüïà]|(?<=[V])ñ(?=[V])|[èò](?![V])(?=.)|(?<=[V])ç|ç(?=[aou])",
    "Portuguese": "[áéíóúâêô]|^à|ã(?=[oe]|s?$)|õ(?=e)|ç(?=[aouãõáóú])",
    "Danish, Norwegian": "[åé]|(?<![V])[æø](?![aáeéěiíoóuů])|(?<![V])ø(?=e[nr]?$)",
    "Icelandic": "[áéíóúöæ]|^þ|(?<=[Vrgf])ð|ý(?![V])",
    "Estonian": "[äöüšž]|õ(?!$)",
}
_CENTRAL = {
    "Czech": (
        "[áéíóúýšžť]|(?<=[V])[čňďř]|[čň](?=[V])|^č|(?<![cjlnrs])ř(?=[V])|(?<=[bdfmnptv])ě|(?<![V])ů"
    ),
    "Slovak": "[áéíóúýäôšžťľ]|(?<=[V])[čňď]|[čňď](?=[V])|^č",
    "Polish": "[óśźżł]|(?<![aeouy])[ąę](?![V])|(?<=[V])ń(?![V])|(?<=[Vśźr])ć|^ć",
    "Hungarian": "[áéíóúöüőű]",
    "Croatian, Slovene": "[šžđ]|(?<=[V])[čć]|[čć](?=[V])|^č",
    "Romanian": "[âşţ]|^î|ă(?![oe])",
}
_BALTIC = {
    "Lithuanian": "[šžėū]|č(?=[V])|(?<=[V])č|[ąęų]$|ą(?=[sž])|^į",
    "Latvian": "[šž]|(?<![V])[āēīū](?![V])|[čļņķģ](?=[V])|(?<=[V])[čļņ]",
}
_LANGUAGES = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "iso8859_2": _CENTRAL,
    "cp1254": {"Turkish": "[çöüşıâ]|(?<=[V])ğ"},
    "cp1257": _BALTIC,
    "cp850": _WESTERN,
}
# Signs that stand beside a word or a number. Inside a word, they are another code page's letters.
_SIGN = "[‰°²µ€‘“”„«»§±½¼¾ºª…×÷£¥¢©®•†‡™¹]"
_LETTER = r"[^\W\d¹²³¼½¾]"
_NOT_SPELLING = re.compile(
    rf"(?<!{_LETTER})(?![£¼©®]{_LETTER}){_SIGN}+"
    rf"|[‰°¹²“”»ºª…†‡™]+(?!{_LETTER})"
    r"|(?<=m)³(?!\w)|[’´·–—\xa0]"
)


class Misspelt(NamedTuple):
    """Shares of the accented words, so that the lesser of two is the likelier reading."""

    in_every_language: float
    in_the_best_language: float


def misspelt(sample: bytes, codec: str) -> Misspelt:
    """How many words would be wrong, were the text in one of ``LATIN_TITLES``."""
    text = _NOT_SPELLING.sub(" ", sample.decode(codec, errors="replace"))
    words = {word for word in re.findall(r"[A-Za-z\x80-\uffff]+", text) if not word.isascii()}
    wrong = [
        {word for word in words if not _is_spelt_in(letters, word)}
        for letters in _LANGUAGES[codec].values()
    ]
    count = max(len(words), 1)
    return Misspelt(len(set.intersection(*wrong)) / count, min(map(len, wrong)) / count)


def _is_spelt_in(letters: str, word: str) -> bool:
    has_usual_capitals = word.islower() or word.isupper() or word.istitle()
    lower = word.replace("İ", "i").lower()
    return has_usual_capitals and re.sub(letters.replace("V", _VOWELS), "", lower).isascii()
