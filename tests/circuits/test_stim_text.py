import gzip
import pickle
import subprocess
import sys

import pytest
import stim

import nbp
from nbp.formats.weights import decoder_file
from tests.models import circuit_named, jittered_layers


def test_a_circuit_keeps_every_digit_in_a_pickle_and_in_a_decoder_file():
    circuit = circuit_named("repetition", p=0.00123456789).circuit.copy()
    circuit.append("X_ERROR", [0], 1 / 3, tag="a (tag]")
    circuit.append(stim.CircuitRepeatBlock(2, circuit[-1:], tag="b{"))
    model = nbp.ErrorModel.from_stim(circuit)
    stored = decoder_file.loads(decoder_file.dumps(jittered_layers(model))).problem.source
    for copy in (pickle.loads(pickle.dumps(model)), stored):
        assert copy.circuit == circuit
        assert copy.dem == model.dem


@pytest.mark.slow
def test_under_a_memory_cap_a_file_is_read_and_a_cut_tag_is_refused(tmp_path):
    (tmp_path / "a.dem.gz").write_bytes(gzip.compress(b"error[tag](0.1) D0 L0"))
    (tmp_path / "b.dem").write_text("error(0.1) D0\nerror[ta")
    (tmp_path / "c.stim").write_text("M 0\nX_ERROR[ta")
    program = """
import nbp, resource
make = nbp.ErrorModel.from_stim
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for name in ("a.dem.gz", "b.dem", "c.stim"):
    try:
        print(make(name))
    except nbp.InputError as error:
        print(error)
"""
    lines = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    first, *others = lines.splitlines()
    assert first.startswith("a (1 detector")
    assert ["tag" in line for line in others] == [True, True]
