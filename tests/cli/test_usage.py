import os
import subprocess
import sys

import pytest

from nbp.cli.usage import COMMANDS
from tests.processes import NBP


def test_help_shows_options_and_examples_and_loads_nothing_heavy():
    program = """
import sys
from nbp.cli import COMMANDS, main
for command in ["--help", *COMMANDS]:
    main([command, "--help"])
print(sorted({"numpy", "torch", "hydra", "numba"} & set(sys.modules)))
"""
    text = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert text.count("Examples:") == len(COMMANDS) + 1
    assert "failures: 300" in text
    assert text.endswith("[]\n")


def test_the_help_of_train_lists_the_keys_of_its_groups(cli):
    text = cli("train", "--help").out
    assert "recipe.learning_rate: 0.02" in text
    assert "trainer.threads: null" in text


@pytest.mark.parametrize("arguments", [["--help"], ["tune", "--help"]])
def test_help_on_a_cp1252_console(arguments):
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"usage" in subprocess.check_output([*NBP, *arguments], env=narrow)


@pytest.mark.parametrize("arguments", [["--help"], ["train", "--help"], ["list"]])
def test_a_closed_pipe_ends_the_command_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    done = subprocess.run([*NBP, *arguments], stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
