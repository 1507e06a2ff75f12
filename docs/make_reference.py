"""Writes reference.md from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

import nbp

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
# Reference

Every public name, from its docstring. The tests run the examples. `python docs/make_reference.py`
writes this page.
"""


def _section(title, text):
    body = textwrap.dedent(text).strip()
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title == "Returns":
        return f"**Returns:** {body}"
    items = re.split(r"\n(?=\S)", body)
    lines = [re.sub(r"^([*\w]+):", r"- `\1`:", " ".join(item.split())) for item in items]
    return f"**{title}:**\n\n" + "\n".join(lines)


def _markdown(item):
    text, *parts = re.split(
        r"^(Args|Attributes|Returns|Examples):\n", inspect.getdoc(item), flags=re.M
    )
    return "\n\n".join([text.strip(), *map(_section, parts[::2], parts[1::2])])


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
        parts.append(_markdown(item))
        for method_name, method in public_methods(item) if inspect.isclass(item) else ():
            parts += [f"### {name}.{method_name}", _call(method_name, method), _markdown(method)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
