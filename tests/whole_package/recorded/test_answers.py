"""Decoders give the answers that were recorded for seeded shots.

After a change of answers that is meant, record the changed cases again with
`python -m tests.whole_package.recorded.test_answers NAME...`. Raise the decoder's revision with it,
so that no old count is continued.
"""

import json
import sys
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp import resources
from tests.models import circuit_named, flips_of
from tests.shots import sample

FILE = Path(__file__).with_name("answers.json")
PRESETS = ("one_pass", "fast", "accurate")


def events_of(model, count):
    """NumPy draws the errors, because Stim's shots depend on the CPU."""
    errors = np.random.default_rng(0).random((count, model.num_errors)) < model.priors
    return flips_of(model.dem, errors)[0]


def marks(*columns):
    """Two hexadecimal digits for each shot."""
    rows = np.column_stack(columns).astype("<i4")
    return bytes(zlib.crc32(row.tobytes()) & 255 for row in rows).hex()


def on_circuit(decoder, count):
    events = events_of(decoder.model, count)
    found = decoder.predict(events)
    corrections = decoder.decode_batch(events).corrections
    return marks(found.observables, found.converged, found.iterations, corrections)


def untrained(circuit, preset):
    return on_circuit(nbp.make_decoder("circuit_bp", circuit_named(circuit), preset=preset), 100)


def shipped(name, preset):
    decoder = nbp.load_decoder(name, preset)
    if name.endswith("_circuit"):
        return on_circuit(decoder, 16 if "144" in name else 100)
    return on_code(decoder)


def on_code(decoder):
    found = decoder.decode_batch(sample(decoder.code, 0.08, 100)[1])
    return marks(found.corrections, found.converged, found.iterations)


def plain_bp4():
    return on_code(nbp.make_decoder("bp4", nbp.load_code("gb_a2"), p=0.08, preset="accurate"))


def stream():
    decoder = nbp.make_decoder("circuit_bp", circuit_named("surface_d5", rounds=40))
    found = []
    for events in events_of(decoder.model, 30):
        running = decoder.stream()
        running.push(events)
        found.append(running.finish())
    return marks([one.observables for one in found], [one.iterations for one in found])


CASES = {"stream": stream, "bp4-accurate": plain_bp4}
for name in ("surface_d5", "bb_72"):
    CASES |= {f"{name}-untrained-{preset}": partial(untrained, name, preset) for preset in PRESETS}
for name in resources.names("checkpoint"):
    presets = PRESETS if name.endswith("_circuit") else PRESETS[1:]
    CASES |= {f"{name}-{preset}": partial(shipped, name, preset) for preset in presets}


@pytest.mark.parametrize("case", CASES)
def test_answers_are_as_recorded(case):
    recorded = np.frombuffer(bytes.fromhex(json.loads(FILE.read_text())[case]), np.uint8)
    found = np.frombuffer(bytes.fromhex(CASES[case]()), np.uint8)
    # Integers are the same on every CPU. Floats round differently on a CPU without fused
    # multiply-add, which changes a few shots.
    is_integer = any(word in case for word in ("circuit", "untrained", "stream", "min_sum"))
    assert (found != recorded).sum() <= (0 if is_integer else 2)


if __name__ == "__main__":
    answers = json.loads(FILE.read_text()) if FILE.exists() else {}
    answers |= {case: CASES[case]() for case in sys.argv[1:] or CASES}
    FILE.write_text(json.dumps(answers, indent=1, sort_keys=True) + "\n")
