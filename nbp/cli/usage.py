"""The commands and their help. The help lists the options by printing the command's YAML file."""

import re
from typing import NamedTuple

from nbp import resources


class Command(NamedTuple):
    module: str
    function: str
    summary: str
    examples: tuple[str, ...]


COMMANDS = {
    "train": Command(
        "training",
        "train",
        "Train a neural BP decoder for a code or a circuit.",
        (
            "code=toric_L6",
            "code=toric_L6 recipe=paper out=runs/mine",
            "code=toric_L6 recipe=paper out=runs/mine resume=true",
            "code=files code.hx=hx.alist code.hz=hz.alist",
            "code=toric_L6 network=my_module.Mine loss=my_module.my_loss",
            "--multirun code=toric_L6 recipe.learning_rate=0.01,0.03",
            "circuit=mine.stim out=runs/mine",
            "circuit=device.dem data.detectors=events.b8 data.observables=flips.01",
        ),
    ),
    "tune": Command(
        "tuning",
        "tune",
        "Tune untrained BP's prior ε0 and redundant-check weight w_r on a grid.",
        ("code=toric_L6 p=0.09",),
    ),
    "evaluate": Command(
        "evaluation",
        "evaluate",
        "Measure the frame error rates of decoders on the same shots.",
        (
            "checkpoint=toric_L6 decoders=[mwpm_correlated] p=[0.06,0.09]",
            "code=gb_a2 decoders=[bp4,augmented_bp4,bposd]",
            "code=toric_L6 decoders=[bp4,my_module.build]",
            "code=hp_129 decoder=bp4 decoder.schedule=serial p=0.01",
            "code=toric code.L=[8,12,16] decoders=[mwpm] p=[0.14,0.15,0.16,0.17] threshold=true",
            "circuit=bb_72 p=[0.002,0.003] decoders=[circuit_bp,relay,bposd]",
            "circuit=bb_144 p=[0.0005,0.001] decoders=[circuit_bp,relay] method=rare",
            "checkpoint=runs/mine data.detectors=test.b8 data.observables=test.01",
            "experiment=kuo_lai_schedule",
        ),
    ),
    "audit": Command(
        "auditing",
        "run_audit",
        "Find the smallest sets of faults that a decoder gets wrong.",
        (
            "circuit=mine.stim",
            "circuit=surface circuit.d=9 decoder=mwpm out=runs/audit",
            "checkpoint=toric_L8 preset=accurate shots=1e6",
        ),
    ),
    "plot": Command(
        "evaluation",
        "plot",
        "Draw saved results again, or combine several folders.",
        (
            "results=runs/mine/eval out=fer.pdf",
            "results=[runs/L8,runs/L12,runs/L16] threshold=true out=threshold.pdf",
        ),
    ),
    "export": Command(
        "weights",
        "export",
        "Write a decoder as safetensors, npz, ONNX, Miao et al.'s text files or a Stim model.",
        (
            "checkpoint=toric_L6 format=onnx out=toric.onnx",
            "checkpoint=runs/mine/best.ckpt bits=8 out=fixed.safetensors",
        ),
    ),
    "import": Command(
        "weights",
        "import_weights",
        "Read the text weights of Miao et al.'s decoder.",
        ("matrix=toric_128_2_H_384.alist weights=folder epsilon0=0.37 out=theirs.safetensors",),
    ),
    "decode": Command(
        "decoding",
        "decode",
        "Decode syndromes from a file or standard input into corrections or observables.",
        (
            "checkpoint=toric_L6 syndromes=shots.b8 out=corrections.b8",
            "code=gb_a2 decoder=bp4 p=0.05 < syndromes.01 > corrections.01",
            "circuit=mine.dem preset=accurate syndromes=events.b8 out=flips.01",
        ),
    ),
    "info": Command(
        "codes",
        "info",
        "Describe a code, a circuit, or how a checkpoint was trained.",
        ("code=gb_a3", "circuit=mine.stim", "checkpoint=runs/mine"),
    ),
    "list": Command(
        "codes", "list_names", "List the codes, circuits, decoders and shipped checkpoints.", ("",)
    ),
    "trapping_sets": Command(
        "bit_flipping", "census", "Count a code's trapping sets.", ("code=ghp_882",)
    ),
    "search_tbf": Command(
        "bit_flipping",
        "search",
        "Choose two-bit bit-flipping decoders that correct a code's trapping sets.",
        ("code=ghp_882 out=rules.yaml",),
    ),
}

_SYNTAX = """\
Options are Hydra overrides: key=value, group=name, group.key=value and lists as [a,b].
--multirun runs every combination of key=a,b, and --cfg job prints the config.
Quote a path with spaces or brackets once, for the shell: 'code=a (1).txt'."""


def overview() -> str:
    commands = "\n".join(f"  {name:14s} {command.summary}" for name, command in COMMANDS.items())
    examples = "\n".join(
        f"  nbp {name} {COMMANDS[name].examples[0]}" for name in ("train", "evaluate", "export")
    )
    return (
        f"usage: nbp COMMAND [key=value ...]\n\nCommands:\n{commands}\n\nExamples:\n{examples}\n\n"
        f"{_SYNTAX}\nnbp COMMAND --help shows a command's options."
        '\nFor tab completion, run: eval "$(nbp -sc install=bash)"'
    )


def _indented(text: str) -> str:
    return "\n".join(f"  {line}".rstrip() for line in text.splitlines())


def _group_keys(group: str, option: str) -> str:
    """Returns the YAML text of a group's option for the help, with each key as group.key."""
    text = (resources.CONF / group / f"{option}.yaml").read_text(encoding="utf-8")
    keys = _indented(re.sub(r"(?m)^(\w+): ", rf"{group}.\1: ", text))
    return f"\n\nKeys of {group}={option}:\n{keys}"


def command_help(name: str) -> str:
    command = COMMANDS[name]
    config = (resources.CONF / f"{name}.yaml").read_text(encoding="utf-8")
    config = re.sub(r"(?m)^(defaults:|  - (command|_self_)|noise: \{kind: null\}.*)\n", "", config)
    config = re.sub(r"\$\{default_recipe\S*", "hard_shots", config)
    options = re.sub(r"(?m)^  - ", "", config).replace("???", "(required)").strip() or "none"
    options = _indented(options)
    if name == "train":
        options += _group_keys("recipe", "hard_shots") + _group_keys("trainer", "cpu")
    examples = _indented("\n".join(f"nbp {name} {example}" for example in command.examples))
    usage = f"usage: nbp {name} [key=value ...]\n\n{command.summary}"
    return f"{usage}\n\nOptions:\n{options}\n\nExamples:\n{examples}\n\n{_SYNTAX}"
