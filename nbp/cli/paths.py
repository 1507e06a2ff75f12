"""Quotes paths on the command line, so that Hydra does not parse them as override syntax."""

import re
from collections.abc import Sequence
from pathlib import Path

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from nbp import resources

# Keys whose values are text, even if they look like a number, a list or a sweep.
TEXT_KEYS = {
    *("out", "checkpoint", "init", "results", "syndromes", "gaps", "matrix", "weights"),
    *("code.path", "code.hx", "code.hz", "code.name", "circuit.path", "circuit.code"),
    *("circuit.name", "data.detectors", "data.observables", "plot.title"),
}
# code= and circuit= also take a file. This maps each group to its option for files, and to the key
# that takes the path.
FILE_GROUPS = {"code": ("files", "code.path"), "circuit": ("file", "circuit.path")}
# The text keys of each command that also take a list, such as [a.stim,b.stim].
LIST_KEYS = {
    "evaluate": {"code.path", "code.hx", "code.hz", "circuit.path", "circuit.code"},
    "plot": {"results"},
}
_IMPORTED = re.compile(r"\w+(\.\w+)+")  # A user's own decoder, such as my_module.build.
_INTERPOLATION = re.compile(r"(\\*)\$\{([\w.]*)(:?)")


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).expanduser().exists()
    except (OSError, RuntimeError):
        return False


def _parsed(text: str) -> object:
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        return None
    return override if override.is_sweep_override() else override._value


def _quoted(text: str, keys: set[str]) -> str:
    """Returns the text as a quoted Hydra string.

    An interpolation ${...} is escaped, unless it names a resolver or one of the config's `keys`. In
    the path of an existing file, every interpolation is escaped.
    """
    literal = _exists(text)

    def escape(match: re.Match[str]) -> str:
        slashes, name, resolver = match.groups()
        if not literal and (resolver or name.split(".")[0] in keys):
            return match[0]
        return f"{2 * slashes}\\${{{name}{resolver}"

    return QuotedString(_INTERPOLATION.sub(escape, text), Quote.double).with_quotes()


def _items(text: str, keys: set[str]) -> str:
    """Quotes each of the comma-separated values, unless the user has already used quotes."""
    if "'" in text or '"' in text:
        return text
    return ",".join(_quoted(item.strip(), keys) for item in text.split(",") if item.strip())


def _is_list(value: str) -> bool:
    return value.startswith("[") and value.endswith("]") and not _exists(value)


def _as_list(value: str, keys: set[str]) -> str:
    return f"[{_items(value[1:-1], keys)}]"


def _group_list(group: str, value: str, keys: set[str]) -> list[str]:
    """Rewrites code=[a,b] or circuit=[a,b], which Hydra would merge into a single config."""
    if "{" in value:
        return [f"{group}s={value}"]
    if all(_is_file(group, item.strip(" '\""), False) for item in value[1:-1].split(",")):
        name, path_key = FILE_GROUPS[group]
        return [f"{group}={name}", f"{path_key}={_as_list(value, keys)}"]
    return [f"{group}s={_as_list(value, keys)}"]


def _as_text(key: str, value: str, sweeping: bool, keys: set[str]) -> str:
    if _exists(value) and value != "null":
        return _quoted(value, keys)
    parsed = _parsed(value)
    escaped = isinstance(parsed, str) and "\\" in value and parsed != value
    if value.lower() == "null" or isinstance(parsed, QuotedString) or escaped:
        return value
    if key == "checkpoint" and _is_list(value):
        return _as_list(value, keys)
    if sweeping and isinstance(parsed, Override):
        return value if "(" in value else _items(value, keys)
    return _quoted(value, keys)


def _is_file(group: str, value: str, sweeping: bool) -> bool:
    if value in resources.names(group) or (sweeping and "," in value and not _exists(value)):
        return False
    return (_exists(value) and Path(value).expanduser().is_file()) or bool(set(value) & set("./\\"))


def as_overrides(command: str, arguments: Sequence[str], sweeping: bool) -> list[str]:
    """The arguments, with each path quoted for Hydra."""
    config = yaml.safe_load((resources.CONF / f"{command}.yaml").read_text(encoding="utf-8"))
    groups = [name for entry in config["defaults"] if isinstance(entry, dict) for name in entry]
    keys = {*config, *groups, "hydra"}
    result = []
    for argument in arguments:
        prefixed, equals, value = argument.partition("=")
        key = prefixed.lstrip("+")
        is_one_list = _is_list(value) and not (sweeping and "],[" in value)
        if is_one_list and key in LIST_KEYS.get(command, ()):
            result.append(f"{prefixed}={_as_list(value, keys)}")
            continue
        if is_one_list and key in FILE_GROUPS and f"{key}s" in keys:
            result += _group_list(key, value, keys)
            continue
        if equals and key in FILE_GROUPS and key in groups:
            name, path_key = FILE_GROUPS[key]
            files = [item for item in value.split(",") if _is_file(key, item, False)]
            if _is_file(key, value, sweeping) or (sweeping and files == value.split(",")):
                result += [f"{key}={name}", f"{path_key}={_as_text(key, value, sweeping, keys)}"]
                continue
        if key == "decoder" and "decoder" in groups and _IMPORTED.fullmatch(value):
            argument = f"+decoder.name={value}"
        if equals and key in TEXT_KEYS:
            argument = f"{prefixed}={_as_text(key, value, sweeping, keys)}"
        result.append(argument)
    return result
