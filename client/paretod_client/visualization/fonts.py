"""Fonts for names in scripts that the usual font lacks."""

import contextlib
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

# These claim characters that they do not draw.
_PLACEHOLDERS = ("Last Resort", "LastResort", "Adobe Blank", "cm", "STIXNonUnicode", "STIXSize")
_HAN_AND_KIN = {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "HANGUL", "FULLWIDTH", "HALFWIDTH", "IDEOGRAPHIC"}


def families_for(names: Iterable[str]) -> list[str]:
    """The usual font families, then installed ones for what those lack. Warns of characters that none has."""
    import matplotlib
    from matplotlib import font_manager

    families = list(matplotlib.rcParams["font.family"])
    missing = {c for name in names for c in name if not c.isascii() and unicodedata.category(c) not in ("Cc", "Cf")}
    for family in families if missing else ():
        missing -= _drawn_by(font_manager.findfont(font_manager.FontProperties(family=[family])), missing)
    if not missing:
        return families
    offers = {family: _drawn_by(path, missing) for family, path in _installed(font_manager)}
    while missing and offers:
        # The font that has most of them, so that a name is not pieced together from several.
        best = max(offers, key=lambda family: (len(offers[family] & missing), "Sans" in family))
        if not offers[best] & missing:
            break
        families.append(best)
        missing -= offers.pop(best)
    if missing:
        warnings.warn(_complaint(sorted(missing)), stacklevel=2)
    return families


def _installed(font_manager: Any) -> Iterator[tuple[str, Any]]:
    manager = font_manager.fontManager
    # Matplotlib's own list is cached, and lacks any font that was installed since.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    plain_first = sorted(manager.ttflist, key=lambda font: (font.style != "normal", font.weight != 400, font.name))
    seen = set()
    for font in plain_first:
        if font.name not in seen and not font.name.lstrip(".").startswith(_PLACEHOLDERS):
            seen.add(font.name)
            yield font.name, font.fname


def _drawn_by(path: Any, characters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(str(path))
    except (OSError, RuntimeError):
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def _complaint(characters: list[str]) -> str:
    fonts = set()
    for character in characters:
        script = unicodedata.name(character, "?").split()[0]
        is_letter = unicodedata.category(character)[0] in "LM"
        fonts.add("Noto Sans " + ("CJK" if script in _HAN_AND_KIN else script.title() if is_letter else "Symbols"))
    listed = " ".join(characters[:12]) + (" ..." if len(characters) > 12 else "")
    return (
        f"no installed font has {listed}, so the picture shows boxes for them. Install one that does, such as "
        f"{' and '.join(sorted(fonts))}, or write an .html report, which uses the browser's fonts"
    )
