from pathlib import Path

import numpy as np
import pytest

NAMES = [
    "a b",
    "é(1)",
    "[[4,2]]",
    "a,b",
    "p=0.1",
    "0.10",
    "2026_12_20",
    "1e3",
    "true",
    "it's",
    '"q"x',
]
NAMES += ["${x}", "a\\b", "{a:b}", "#1", "*"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_any_path_works_as_typed(cli, name):
    Path(f"{name}.txt").write_text("XXXX\nZZZZ\n")
    Path(f"{name}.01").write_text("10\n")
    job = [f"code={name}.txt", "decoder=ml", f"syndromes={name}.01", f"out={name}"]
    assert "[[4, 2]] with 2 checks" in cli("decode", *job).err
    assert Path(name).read_text().count("1") == 1


def test_a_doubly_quoted_path_works(cli):
    np.savetxt("h (4,2)-[[4]].txt", [[1, 1, 1, 1]])
    assert (
        "[[4, 2]]"
        in cli(
            "info", "code=files", 'code.hx="h (4,2)-[[4]].txt"', 'code.hz="h (4,2)-[[4]].txt"'
        ).out
    )
