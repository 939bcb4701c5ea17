"""The API reference: autodoc under the public names, with the fields of each result and their trailing comments.

.. public:: rtdtheory Chain MDP     these names of a namespace, or with none given all of its `__all__`
.. results:: rtdtheory              the classes that the package's public functions return
"""

import ast
import dataclasses
import inspect
import io
import re
import sys
import textwrap
import tokenize
import typing
from functools import cache, cached_property, reduce

from docutils import nodes
from sphinx import addnodes
from sphinx.util.docutils import SphinxDirective

import proofs_checks
import rtdtheory
from rtdtheory.results import Result

PACKAGES = {"rtdtheory": rtdtheory, "proofs_checks": proofs_checks}
SHORT_NAMES = {"rt": "rtdtheory", "pc": "proofs_checks"}


def _namespaces(name, module):
    yield name, module
    for key in module.__all__:
        if inspect.ismodule(value := getattr(module, key)):
            yield from _namespaces(f"{name}.{key}", value)


NAMESPACES = {name: module for package in PACKAGES.items() for name, module in _namespaces(*package)}
PUBLIC = {
    f"{name}.{key}": getattr(module, key)
    for name, module in NAMESPACES.items()
    for key in module.__all__
    if f"{name}.{key}" not in NAMESPACES
}
PUBLIC_CLASSES = {value: name for name, value in PUBLIC.items() if inspect.isclass(value)}


def _package(cls):
    return cls.__module__.partition(".")[0]


def _is_record(cls):
    return inspect.isclass(cls) and _package(cls) in PACKAGES and (dataclasses.is_dataclass(cls) or _is_tuple(cls))


def _is_tuple(cls):
    return hasattr(cls, "_fields")


def _records_in(hint):
    if _is_record(hint):
        yield hint
    for argument in typing.get_args(hint):
        yield from _records_in(argument)


def _returned_by(function):
    function = getattr(function, "fget", None) or getattr(function, "func", function)
    return list(_records_in(getattr(function, "__annotations__", {}).get("return")))


def _own_classes(cls):
    """The class and its bases, apart from those that have an entry of their own."""
    described = [base for base in cls.__mro__[1:] if base in PUBLIC_CLASSES or issubclass(base, Result)]
    return [base for base in cls.__mro__ if _package(base) in PACKAGES and base not in described], described


def _members(cls):
    own, described = _own_classes(cls)
    kinds = (property, cached_property, *[classmethod] * (cls in PUBLIC_CLASSES))  # a user builds no result
    return {
        name: value
        for base in reversed(own)
        for name, value in vars(base).items()
        if not name.startswith("_")
        and (inspect.isfunction(value) or isinstance(value, kinds))
        and not any(hasattr(base, name) for base in described)
    }


@cache
def result_classes():
    """Every record that a public function returns, or that another one holds, unless it is public itself."""
    found = []

    def visit(cls):
        if cls in found or cls in PUBLIC_CLASSES:
            return
        found.append(cls)
        held = [hint for name, hint in typing.get_type_hints(cls).items() if not name.startswith("_")]
        for inner in [record for hint in held for record in _records_in(hint)] + _from_members(cls):
            visit(inner)

    for value in PUBLIC.values():
        for cls in _from_members(value) if inspect.isclass(value) else _returned_by(value):
            visit(cls)
    return [Result, *found]


def _from_members(cls):
    return [record for member in _members(cls).values() for record in _returned_by(member)]


def _address(cls):
    return PUBLIC_CLASSES.get(cls, f"{cls.__module__}.{cls.__name__}")


def _fields(cls):
    """Yield the name, type and trailing comment of each public field."""
    for base in reversed(_own_classes(cls)[0]):
        source = textwrap.dedent(inspect.getsource(base))
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        comments = {token.start[0]: token.string[1:].strip() for token in tokens if token.type == tokenize.COMMENT}
        for node in ast.parse(source).body[0].body:
            if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
                kind = _linked(ast.unparse(node.annotation), vars(sys.modules[base.__module__]))
                comment = comments.get(node.end_lineno, "")
                yield node.target.id, kind, re.sub(r"\s*#?\s*(noqa|type): .*", "", comment)


def _linked(annotation, scope):
    def name(match):
        first, *rest = match[0].split(".")
        value = reduce(getattr, rest, scope[first]) if first in scope else None
        if first.startswith("_"):
            return inspect.formatannotation(value)
        return f"~{_address(value)}" if inspect.isclass(value) and _package(value) in PACKAGES else match[0]

    return re.sub(r"\w+(\.\w+)*", name, annotation)


def _escape(line):
    """Docstrings are plain text with `code`. Keep reST from reading r*, |x| or a_ as markup."""
    parts = re.split(r"(`[^`]+`)", line)
    for k, part in enumerate(parts):
        if k % 2 == 0:
            parts[k] = re.sub(r"([*|_\\])", r"\\\1", part)
        elif re.match(r"[^\s.,:;)\-]", parts[k + 1]):
            parts[k] += "\\ "
    return "".join(parts)


def _plain(text):
    """Return the lines of a docstring as reST. An indented paragraph is shown as it is."""
    lines = []
    for paragraph in re.split(r"\n\s*\n", text.strip("\n")):
        literal = paragraph.startswith(" ")
        lines += ["::", "", *paragraph.splitlines(), ""] if literal else [_escape(" ".join(paragraph.split())), ""]
    return lines


def _process_docstring(app, what, name, value, options, lines):
    is_class = what in ("class", "exception")
    if is_class and lines and lines[0].startswith(f"{value.__name__}("):
        lines.clear()  # Python made this text up
    lines[:] = _plain("\n".join(lines))
    if not is_class:
        for cls in _returned_by(value):
            lines += [f"Result type: :py:class:`~{_address(cls)}`.", ""]
        return
    if (described := _own_classes(value)[1]) and described[0] is not Result:
        lines += [f"Extends :py:class:`~{_address(described[0])}`.", ""]
    for field, kind, comment in _fields(value):
        if comment or value not in PUBLIC_CLASSES:  # the signature of a public class names its fields
            lines += [f".. py:attribute:: {field}", f"   :type: {kind}", "", f"   {_escape(comment)}", ""]


def _process_signature(app, what, name, value, options, signature, returned):
    return ("", None) if what == "class" and signature == "(*args, **kwargs)" else None  # a protocol


def _hide_private_paths(app, domain, kind, content):
    """A result is neither imported nor built by the user, so its module and its constructor are left out."""
    for signature in content.parent.findall(addnodes.desc_signature):
        if kind == "class" and f"{signature['module']}.{signature['fullname']}" in map(_address, result_classes()):
            for part in [*signature.findall(addnodes.desc_addname), *signature.findall(addnodes.desc_parameterlist)]:
                part.parent.remove(part)


def _link_public_names(app, doctree):
    """On any page, make `rt.solve` or `pc.check` a link to its entry."""
    for literal in list(doctree.findall(nodes.literal)):
        short, _, rest = literal.astext().partition(".")
        if short in SHORT_NAMES and not isinstance(literal.parent, nodes.reference | addnodes.pending_xref):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"{SHORT_NAMES[short]}.{rest}")
            literal.parent.replace(literal, link)
            link += literal


def _entry(name, value):
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    lines = [f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {name}"]
    for key, member in _members(value).items():
        lines += [f"   .. auto{'property' if isinstance(member, property | cached_property) else 'method'}:: {key}"]
    return "\n\n".join(lines) + "\n"


class Public(SphinxDirective):
    required_arguments, optional_arguments = 1, 99

    def run(self):
        space, *keys = self.arguments
        names = [f"{space}.{key}" for key in keys] or [name for name in PUBLIC if name.rpartition(".")[0] == space]
        return self.parse_text_to_nodes("\n".join(_entry(name, PUBLIC[name]) for name in names))


class Results(SphinxDirective):
    required_arguments = 1

    def run(self):
        chosen = [cls for cls in result_classes() if _package(cls) == self.arguments[0]]
        return self.parse_text_to_nodes("\n".join(_entry(_address(cls), cls) for cls in chosen))


def setup(app):
    for name, module in NAMESPACES.items():
        sys.modules.setdefault(name, module)  # autodoc imports by name, and rt.operators is only an attribute
    app.add_directive("public", Public)
    app.add_directive("results", Results)
    app.connect("autodoc-process-docstring", _process_docstring)
    app.connect("autodoc-process-signature", _process_signature)
    app.connect("object-description-transform", _hide_private_paths)
    app.connect("doctree-read", _link_public_names)
