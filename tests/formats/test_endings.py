"""The user is told when a file gets a format that its ending does not name."""

import warnings
from pathlib import Path

import pytest

from nbp.formats.endings import output_format

FORMATS = ("safetensors", "npz")


@pytest.mark.parametrize("name", ["weights.h", "weights"])
def test_the_default_format_is_named_in_a_warning(name):
    with pytest.warns(UserWarning, match=f"{name} is written in the safetensors format"):
        assert output_format(Path(name), FORMATS) == "safetensors"


@pytest.mark.parametrize(
    ("name", "chosen", "layout"),
    [("a.NPZ", None, "npz"), ("a.h", "npz", "npz"), ("/dev/null", None, "safetensors")],
)
def test_a_named_format_or_a_stream_gets_no_warning(name, chosen, layout):
    with warnings.catch_warnings(action="error"):
        assert output_format(Path(name), FORMATS, chosen) == layout
