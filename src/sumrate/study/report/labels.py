"""Labels: TeX mathematics between dollar signs, and a swept setting's name with its unit."""

import re
from functools import cache

# Pandoc's rule: no space within the signs, and no digit after them. So "$5 or $6" stays text.
_MATHEMATICS = re.compile(r"(?<!\\)(\$(?![\s$])[^$\n]*?(?<![\s\\])\$)(?!\d)")
_UNITS = {"db": "dB", "dbm": "dBm", "m": "m", "ghz": "GHz", "deg": "degrees", "s": "s"}
_UNITS |= {"ns": "ns", "mhz": "MHz"}
_UNITS_BY_NAME = {"rate": "bit/channel use", "min_rate": "bit/channel use"}
_UNITS_BY_NAME |= {"pitch": "wavelengths", "max_delay": "samples"}
_WORDS = {"bs": "BS", "ris": "surface", "rf": "RF", "k": "Rician", "1m": "at 1 m", "1km": "at 1 km"}


@cache
def _is_mathematics(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser  # slow to import

    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return text.isascii() and not re.search(r"(?<!\\)[%&#]", text)  # LaTeX reads these otherwise


def pieces(label: str) -> list[tuple[str, bool]]:
    """Its runs of text, each with whether it is mathematics, which then has its dollar signs."""
    runs = _MATHEMATICS.split(label)
    return [(run, at % 2 == 1 and _is_mathematics(run)) for at, run in enumerate(runs) if run]


def for_matplotlib(label: str) -> str:
    """With every dollar sign escaped that begins or ends no mathematics."""
    return "".join(
        run if is_mathematics else re.sub(r"\\?\$", r"\\$", run)
        for run, is_mathematics in pieces(label)
    )


def setting_label(name: str) -> str:
    """`user.x_m` as "User x (m)"."""
    words = re.split(r"[._]", name)
    unit = _UNITS[words.pop()] if words[1:] and words[-1] in _UNITS else None
    if name.endswith("_m_s"):
        words, unit = words[:-1], "m/s"
    unit = _UNITS_BY_NAME.get(name.rpartition(".")[2], unit)
    label = " ".join(
        _WORDS.get(word, word) if word != "k" or "factor" in words else word for word in words
    )
    return (label if len(label) == 1 else label[:1].upper() + label[1:]) + (
        f" ({unit})" if unit else ""
    )
