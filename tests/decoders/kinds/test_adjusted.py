import numpy as np

import nbp
from tests import oracle
from tests.shots import code_named, sample


def test_adjusted_decodes_the_failed_side_with_equation_56():
    code = code_named("bb_72")
    syndromes, noise = sample(code, 0.08, 300)[1], {"kind": "biased", "ratios": [1, 3, 2]}
    plain, adjusted = (
        nbp.make_decoder(name, code, p=0.06, noise=noise, iterations=6)
        for name in ("bp2", "adjusted")
    )
    x, z = plain.engines[0].run(syndromes[:, 36:]), plain.engines[1].run(syndromes[:, :36])
    result, cured = adjusted.decode_batch(syndromes), 0
    for shot in np.flatnonzero(x.converged & ~z.converged):
        chance = np.where(x.symbols[shot], 0.03 / 0.04, 0.02 / 0.96)
        reference = oracle.ScalarBP(
            code.symplectic[:36, :72].toarray(), np.log(1 / chance - 1)[:, None]
        )
        estimate, converged, *_ = reference.decode(syndromes[shot, :36], 6)
        assert result.converged[shot] == converged
        assert not converged or np.array_equal(result.corrections[shot, 72:], estimate)
        cured += converged
    assert cured > 3
