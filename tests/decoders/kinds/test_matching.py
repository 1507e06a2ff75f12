import pymatching

import nbp
from tests.models import circuit_named, mistakes, shots_of


def test_correlated_matching_beats_its_own_count_with_stims_split():
    model = circuit_named("surface_d5", p=0.007)
    events, flips = shots_of(model, 40_000)
    dem = model.circuit.detector_error_model(decompose_errors=True)
    peer = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = (peer.decode_batch(events, enable_correlations=True) != flips).sum()
    # Of about 1,400 failures, the paired difference has a deviation of 25.
    assert mistakes(nbp.make_decoder("mwpm_correlated", model), events, flips).sum() < theirs - 25
