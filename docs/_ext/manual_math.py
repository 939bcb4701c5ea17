"""Turn TeX into MathML while the site is built, so that a page needs no script.

latex2mathml passes most mistakes through in silence, and writes some MathML that Chromium does not draw. This module
warns of the first and rewrites the second.

KaTeX cannot take its place. sphinxcontrib-katex fetches its style sheet and fonts from the network, and needs Node to
find a bad formula during the build. Its plain MathML needs neither, but has the same faults in Chromium.
"""

import html
import re
import unicodedata
from xml.etree.ElementTree import tostring

from docutils import nodes
from latex2mathml.converter import convert_to_element
from sphinx.util import logging

_ENVIRONMENTS = {"align*", "array", "cases", "matrix", "pmatrix", "bmatrix", "vmatrix", "smallmatrix"}
_SPELLINGS = {
    r"\{(aligned|align|split)\}": "{align*}",
    r"\\arg\s*\\(min|max)": r"\\operatorname*{arg\1}",
    r"\\[lr]Vert(?![a-zA-Z])": r"\\|",
    r"\\[lr]vert(?![a-zA-Z])": "|",
    r"\\tag\{(.*?)\}": r"\\qquad\\text{(\1)}",
    r"\{,\}": r"\\text{,}",
}
_CHILDREN = {"mfrac": 2, "mroot": 2, "msub": 2, "msup": 2, "munder": 2, "mover": 2, "msubsup": 3, "munderover": 3}
_SIZED = {r"\|": "‖", r"\{": "{", r"\}": "}", r"\langle": "⟨", r"\rangle": "⟩"}
_ACCENTS = {"~": "˜", "^": "ˆ"}
_VARIANTS = {"bold": "BOLD", "bold-italic": "BOLD ITALIC", "double-struck": "DOUBLE-STRUCK"}
_OPERATORS = {"log", "ln", "exp", "sin", "cos", "det", "dim", "ker"}
_LIMITS = {"max", "min", "sup", "inf", "lim", "argmin", "argmax"}


def mathml(tex, *, block):
    """Return the formula as a <math> element, or raise ValueError."""
    source = tex
    for pattern, spelling in _SPELLINGS.items():
        source = re.sub(pattern, spelling, source)
    _require_well_formed(source)
    try:
        root = convert_to_element(source, display="block" if block else "inline")
    except Exception as error:  # its errors share no base class
        raise ValueError(type(error).__name__) from error
    root.attrib.pop("xmlns", None)
    for element in root.iter():
        element.text = element.text and html.unescape(element.text)
    for element in root.iter():
        _adapt(element, block)
        _require_understood(element)
    return tostring(root, encoding="unicode", short_empty_elements=False)


def _require_well_formed(tex):
    depth = 0
    for character in re.sub(r"\\.", "", tex):
        if character == "{":
            depth += 1
        elif character == "}":
            depth -= 1
        if depth < 0:
            break
    if depth:
        raise ValueError("the braces do not match")
    if unknown := set(re.findall(r"\\(?:begin|end)\{(.*?)\}", tex)) - _ENVIRONMENTS:
        raise ValueError(f"unknown environment {unknown.pop()}")


def _require_understood(element):
    if "\\" in (element.text or "") or (element.tag == "mi" and element.text == "&"):
        raise ValueError(f"cannot read {element.text}")
    if len(element) != _CHILDREN.get(element.tag, len(element)):
        raise ValueError("an argument is missing")
    if element.get("linebreak"):
        raise ValueError("a line break needs an aligned environment")


def _adapt(element, block):
    if element.tag in ("mo", "mi") and element.text:
        _adapt_symbol(element)
    variant = _VARIANTS.get(element.get("mathvariant"))
    if variant and element.text:
        element.text = "".join(_styled(character, variant) for character in element.text)
    if element.tag == "mover":
        _adapt_accent(element)
    if element.tag in ("msub", "msup", "msubsup") and len(element) and element[0].get("minsize"):
        group = element.makeelement("mrow", {})  # a bracket that bears a script would not stretch
        group.extend([element[0], element.makeelement("mi", {})])
        element[0] = group
    if element.tag == "msub" and block and element[0].text in _LIMITS:
        element.tag = "munder"
        element[0].set("movablelimits", "true")
    if element.tag == "mtable" and element.get("displaystyle"):
        element.set("class", "aligned")
    if element.tag in ("mrow", "mtd"):
        _mark_unary_minus(element)
    _group_matrices(element)


def _adapt_accent(element):
    accent = element[-1]
    if accent.text in ("¯", "―"):  # as an accent, the bar merges with a capital
        element.tag = "mrow"
        element.attrib = {"class": "bar"}
        element.remove(accent)
    elif accent.text in _ACCENTS:
        element.set("accent", "true")
        accent.text = _ACCENTS[accent.text]
        accent.attrib = {"stretchy": "false"}


def _mark_unary_minus(row):
    for before, sign in zip([None, *row], row, strict=False):
        if sign.text == "−" and (before is None or _expects_a_term(before)):
            sign.set("form", "prefix")


def _adapt_symbol(element):
    element.text = _SIZED.get(element.text, element.text)
    if element.text in ("‖", "|", "/", "⟨", "⟩", "."):
        element.tag = "mo"
        element.attrib = {"stretchy": element.get("fence", "false"), **element.attrib, "lspace": "0", "rspace": "0"}
    if element.text == ":":
        element.tag = "mo"
    if element.get("minsize"):
        element.attrib |= {"stretchy": "true", "symmetric": "true", "lspace": "0", "rspace": "0"}
    if element.text in _OPERATORS or (element.tag == "mo" and len(element.text) > 1 and element.text.isalpha()):
        element.tag = "mo"
        element.attrib |= {"lspace": "0.1em", "rspace": "0.17em"}
    if element.tag == "mi" and len(element.text) == 1 and "Α" <= element.text <= "Ω":
        element.set("mathvariant", "normal")


def _expects_a_term(element):
    return element.tag == "mo" and element.text in tuple("=<>≤≥≈([{⟨,")


def _styled(character, variant):
    try:
        name = re.sub(r"^(LATIN|GREEK) | LETTER", "", unicodedata.name(character))
        return unicodedata.lookup(f"MATHEMATICAL {variant} {name}")
    except (KeyError, ValueError):
        return character


def _group_matrices(row):
    """A bracket stretches to the height of its whole row, so give each matrix a row of its own."""
    for k in range(len(row) - 2, 0, -1):
        trio = row[k - 1 : k + 2]
        if len(row) > 3 and [part.tag for part in trio] == ["mo", "mtable", "mo"] and trio[0].text in "([|":
            group = row.makeelement("mrow", {})
            group.extend(trio)
            row[k - 1 : k + 2] = [group]


def _write(translator, node):
    block = isinstance(node, nodes.math_block)
    tex = node.astext().strip()
    try:
        written = mathml(tex, block=block)
    except ValueError as error:
        logging.getLogger(__name__).warning(f"Bad formula ({error}): {tex}", location=node)
        written = f"<code>{html.escape(tex)}</code>"
    if block:
        written = translator.starttag(node, "div", CLASS="math") + written + "</div>"
    translator.body.append(written)
    raise nodes.SkipNode


def _hold_punctuation(app, doctree):
    """A browser would break the line between a formula and its full stop."""
    for formula in list(doctree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,:;)")):
            group = nodes.inline(classes=["unbroken"])
            at = formula.parent.index(formula)
            formula.parent[at : at + 2] = [group, nodes.Text(after[1:])]
            group += [formula, nodes.Text(after[0])]


def setup(app):
    app.connect("doctree-read", _hold_punctuation)
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
