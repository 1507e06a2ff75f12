import pytest
import scipy.sparse as sp

import nbp
from tests.shots import fer, shuffled


@pytest.mark.slow
@pytest.mark.compares
def test_a_users_two_block_code_gains_half_over_plain_bp4(cli):
    code = shuffled(nbp.load_code("gb_a4", ell=35, a=[0, 15, 16, 18], b=[0, 1, 24, 27]))
    sp.save_npz("mine.npz", code.symplectic)
    job = ["recipe.steps=1", "recipe.batch=16", "validation.shots=1000", "trainer.threads=1"]
    text = cli("train", "code=mine.npz", *job, "recipe.epsilon0=0.1", "out=run").out
    assert all(x in text for x in ("relay run", "Try more recipe.steps", "best untrained: "))
    plain = fer(nbp.make_decoder("bp4", code, p=0.06), 0.06, 6000)  # 0.055 ± 0.003
    assert fer(nbp.load_decoder("run"), 0.06, 6000) < 0.5 * plain
