"""Checks the shipped sets of two-bit bit-flipping decoders on ghp_882, for docs/papers.md.

It decodes every error pattern of weight up to 5 inside the code's trapping sets. Of the patterns
that the code's cyclic shifts map to each other, only one is decoded. The exit status is 1 if
collective_tbf leaves any pattern uncorrected.
"""

import numpy as np
from common import table

import nbp
from nbp.decoders.bit_flip.search import targets
from nbp.decoders.outcomes import Referee, failed
from nbp.problem import CodeProblem

NAMES = ["bit_flip", "collective_tbf_1", "collective_tbf_4", "collective_tbf_9", "collective_tbf"]

if __name__ == "__main__":
    code = nbp.load_code("ghp_882")
    referee, decoders, rows = (
        Referee(CodeProblem(code)),
        [nbp.make_decoder(name, code) for name in NAMES],
        [],
    )
    for name, pieces in targets(code, weight=5, largest=80):
        counts = np.zeros(1 + len(NAMES), int)
        for bits in pieces:
            errors = np.hstack([bits, np.zeros_like(bits)])
            results = [decoder.decode_batch(referee.syndromes(errors)) for decoder in decoders]
            counts += [
                len(bits),
                *(failed(referee.outcomes(errors, r.corrections)).sum() for r in results),
            ]
        rows.append([name, *(f"{count:,}" for count in counts)])
    table(
        "Patterns that stay uncorrected",
        ["Patterns", "Tried", *(f"`{name}`" for name in NAMES)],
        rows,
    )
    raise SystemExit(any(row[-1] != "0" for row in rows))
