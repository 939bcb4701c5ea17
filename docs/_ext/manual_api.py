"""Fit autodoc and napoleon to these packages: plain-text docstrings, and short names such as `rt.solve`."""

import re
import sys

from docutils import nodes
from sphinx import addnodes

import rtdtheory

SHORT_NAMES = {"rt": "rtdtheory", "pc": "proofs_checks"}
BEFORE_NAPOLEON = 400  # Sphinx runs the handlers of an event in the order of these numbers, and the default is 500

_CODE = re.compile(r"(``[^`]+``|`[^`]+`)")
_MARKUP = re.compile(r"[*|\\]|_(?!\w)")
_MAY_NOT_FOLLOW_CODE = re.compile(r"[^\s.,:;)\-]")


def _escape_line(line):
    escaped = ""
    for index, part in enumerate(_CODE.split(line)):
        if index % 2:  # `split` puts the code at the odd places
            escaped += part
            continue
        if index and _MAY_NOT_FOLLOW_CODE.match(part):
            escaped += "\\ "  # an escaped space, which reST drops
        escaped += _MARKUP.sub(r"\\\g<0>", part)
    return escaped


def _escape_docstring(app, what, name, value, options, lines):
    """Docstrings are written for `help`, in plain text with `code`. Keep reST from reading r*, |x| or a_ as markup."""
    in_example = False
    for index, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            in_example = True
        elif not line.strip():
            in_example = False
        if not in_example:
            lines[index] = _escape_line(line)


def _hide_constructor(app, what, name, value, options, signature, returned):
    """Show a class's constructor only if its docstring explains it. Users build no result, error or protocol."""
    if signature and what in ("class", "exception") and "Parameters\n" not in (value.__doc__ or ""):
        return "", None
    return None


def _skip_tuple_fields(app, what, name, value, skip, options):
    """Python gives each field of a named tuple a docstring, which says nothing."""
    return True if (getattr(value, "__doc__", None) or "").startswith("Alias for field") else None


def _link_only_classes(app, doctree):
    """In a type such as "list of states", Sphinx would link each word to any attribute of that name."""
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link.get("refspecific") and link["reftarget"].islower():
            link.replace_self(link.children)


def _link_public_names(app, doctree):
    """On any page, make `rt.solve` or `pc.check` a link to its entry."""
    for literal in list(doctree.findall(nodes.literal)):
        short, _, rest = literal.astext().partition(".")
        if short in SHORT_NAMES and not isinstance(literal.parent, nodes.reference | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"{SHORT_NAMES[short]}.{rest}")
            literal.parent.replace(literal, link)
            link += literal


def setup(app):
    for name in ("features", "operators", "plots"):  # autodoc imports by name, and these are only attributes
        sys.modules[f"rtdtheory.{name}"] = getattr(rtdtheory, name)
    app.connect("autodoc-process-docstring", _escape_docstring, priority=BEFORE_NAPOLEON)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("doctree-read", _link_only_classes)
    app.connect("doctree-read", _link_public_names)
