"""Writes reference.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

import nbp

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
# Reference

This page lists every public name, with its signature, its purpose and an example that the tests
run. In Python, `help(nbp.train)` and the like also explain each argument and attribute.
`python docs/make_reference.py` writes this page from the docstrings.
"""


def _description(item):
    return re.split(r"^(?:Args|Attributes|Returns|Examples):", inspect.getdoc(item), flags=re.M)[0]


def _summary(item):
    return inspect.getdoc(item).split("\n\n")[0]


def _example(item):
    return f"```pycon\n{textwrap.dedent(inspect.getdoc(item).split('Examples:')[1]).strip()}\n```"


def _call(name, function):
    signature = inspect.signature(function)
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return f"`{name}{signature.replace(parameters=shown, return_annotation=signature.empty)}`"


def public_methods(kind):
    """nbp's own methods that document their result. The rest are internal."""
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        is_ours = (getattr(method, "__module__", "") or "").startswith("nbp.")
        if is_ours and not name.startswith("_") and "Returns:" in (inspect.getdoc(method) or ""):
            yield name, method


def page():
    parts = [OPENING.strip()]
    for name in sorted(nbp.__all__, key=lambda name: (name[0].isupper(), name)):
        item = getattr(nbp, name)
        parts.append(f"## {name}")
        if "Args:" in inspect.getdoc(item):
            parts.append(_call(f"nbp.{name}", item))
        parts += [_description(item).strip(), _example(item)]
        methods = public_methods(item) if inspect.isclass(item) else ()
        if lines := [f"- {_call(*method)}: {_summary(method[1])}" for method in methods]:
            parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
