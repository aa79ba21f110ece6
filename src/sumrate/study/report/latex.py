"""A table that pdflatex compiles without any package."""

import re
import unicodedata

from sumrate.study.report.labels import pieces

_TEXT = {symbol: "\\" + symbol for symbol in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "−": "$-$",
    "°": r"$^\circ$",
    "′": "$'$",
}
_LETTERS = "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi"
_SYMBOLS = (
    "±pm ∓mp ×times ÷div ·cdot ⋅cdot ≤leq ≥geq ≠neq ≈approx ≪ll ≫gg ∼sim ∝propto ∞infty √surd "
    "∑Sigma ∈in →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ∂partial ∇nabla ‖Vert "
    "⊗otimes ⊥perp †dagger ℓell ∆Delta ϵepsilon ϕphi ςvarsigma "
    "αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi "
    "ρrho σsigma τtau υupsilon φvarphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi "
    "ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_TEXT |= {word[0]: rf"{{\{word[1:]}}}" for word in _LETTERS.split()}
_TEXT |= {word[0]: rf"$\{word[1:]}$" for word in _SYMBOLS.split()}
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# What stands in for a command of amsmath or amssymb, if the document has neither.
_OF_PACKAGES = {"text": "mbox", "operatorname": "mathrm", "dfrac": "frac"}
_OF_PACKAGES |= dict.fromkeys(("boldsymbol", "mathbb", "mathfrak", "mathbfit"), "mathbf")
_OF_PACKAGES |= {"mathscr": "mathcal"} | dict.fromkeys(("mathdefault", "mathregular"), "mathrm")
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))


def _character(character: str) -> str:
    if character in _TEXT or " " <= character <= "~":
        return _TEXT.get(character, character)
    parts = unicodedata.normalize("NFKD", character)
    base, marks = parts[0], parts[1:]
    if parts == character or not all(mark in _ACCENTS or mark.isalnum() for mark in marks):
        return f"{{[}}U+{ord(character):04X}]"  # the standard fonts do not have it
    if marks and marks[0] in _ACCENTS:
        text = _character(base)
        for mark in marks:
            text = rf"\{_ACCENTS[mark]}{{{text}}}"
        return text
    kind = unicodedata.decomposition(character).partition(">")[0].lstrip("<")
    text = "".join(map(_character, parts))
    return rf"\text{kind}script{{{text}}}" if kind in ("super", "sub") else text


def _cell(text: str) -> str:
    return "".join(
        run if is_mathematics else "".join(map(_character, run))
        for run, is_mathematics in pieces(unicodedata.normalize("NFC", text))
    )


def latex_table(cells: list[list[str]]) -> str:
    """A `tabular` in ASCII, from a header and rows of text, which may hold `$mathematics$`."""
    header, *body = (" & ".join(map(_cell, row)) + r" \\" for row in cells)
    runs = (run for row in cells for cell in row for run, is_own in pieces(cell) if is_own)
    used = sorted({name for run in runs for name in re.findall(r"\\([A-Za-z]+)", run)})
    lines = ["% Its mathematics looks best with the packages amsmath and amssymb."] if used else []
    # LaTeX takes these only for the commands that it lacks, which then show their names.
    lines += [
        rf"\providecommand{{\{name}}}{{\{_OF_PACKAGES.get(name, f'mathrm{{{name}}}')}}}"
        for name in used
    ]
    lines.append(rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}")
    return "\n".join([*lines, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])
