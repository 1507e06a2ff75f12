import os
import subprocess
import sys

import numpy as np
import pytest

import nbp
from tests.shots import sample


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="the features are x86's")
@pytest.mark.parametrize("features", ["+sse2", "+sse2,+avx,+avx2,+fma"])
@pytest.mark.slow
@pytest.mark.extended
def test_narrower_cpus_decode_alike(features, tmp_path):
    program = """
import sys, nbp, numpy as np
np.save(sys.argv[1], nbp.load_decoder("toric_L4").decode_batch(np.load(sys.argv[1])).corrections)
"""
    decoder, path = nbp.load_decoder("toric_L4"), tmp_path / "shots.npy"
    np.save(path, syndromes := sample(decoder.code, 0.1, 2000)[1])
    cpu = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", program, path], env=os.environ | cpu, check=True)
    assert (np.load(path) == decoder.decode_batch(syndromes).corrections).all(axis=1).mean() > 0.995
