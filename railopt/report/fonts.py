"""Fonts for names in any script."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from railopt.core.notices import notice

_USUAL = "DejaVu Sans"


def use_fonts_with_its_letters(figure: Figure) -> None:
    """Add installed fonts for letters that Matplotlib's own lacks, or say that none has them."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    families, missing = _families_for(frozenset(map(ord, letters)))
    if len(families) > 1:
        for text in figure.findobj(Text):
            text.set_fontfamily([*families, "sans-serif"])
    if missing:
        examples = "".join(map(chr, sorted(missing)[:8]))
        notice(
            f"no installed font has the letters {examples}, so PNG figures show boxes for them; "
            "the report and the SVG figures use the fonts of whoever opens them"
        )


@cache
def _families_for(letters: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    families, missing = [_USUAL], letters - _letters_in(font_manager.findfont(_USUAL))
    installed = font_manager.fontManager.ttflist if missing else []
    upright = (font for font in installed if font.style == "normal" and font.weight in (400, 500))
    # Matplotlib's last resort draws a box for every letter.
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if missing and "Last Resort" not in font.name and missing & _letters_in(font.fname):
            families.append(font.name)
            missing -= _letters_in(font.fname)
    return families, missing


@cache
def _letters_in(file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(file).get_charmap())
    except (OSError, RuntimeError):  # A font that was removed, or that FreeType cannot open.
        return frozenset()
