"""nbp audit, against distances that are known and against Stim's replay of its files."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import stim

import nbp
from tests.models import circuit_named, flips_of, mistakes

CHAIN = "error({0}) D0 L0\nerror({0}) D0 D1\nerror({1}) D1 D2\nerror({1}) D2 D3\nerror({1}) D3"


def replayed(folder):
    """The errors, detectors and observables of the failing sets."""
    dem = stim.DetectorErrorModel.from_file(f"{folder}/model.dem")
    errors = stim.read_shot_data_file(
        path=f"{folder}/faults.hits", format="hits", num_measurements=dem.num_errors
    )
    return errors, *flips_of(dem, errors)


def test_it_finds_three_faults_against_matching_at_distance_five(cli):
    job = ["audit", "circuit=surface_d5", "p=0.001", "decoder=mwpm", "shots=60000"]
    out = cli(*job, "out=a", "threads=1").out
    assert "at most 3. That is only an upper bound" in out
    assert "Every set of up to 1 fault is decoded correctly." in out
    assert "CircuitErrorLocation" in out
    errors, events, flips = replayed("a")
    sizes = errors.sum(axis=1)
    assert sizes[0] == 3
    assert (np.diff(sizes.astype(int)) >= 0).all()
    matching = nbp.make_decoder("mwpm", circuit_named("surface_d5", p=0.001))
    assert mistakes(matching, events, flips).all()
    cli(*job, "out=b", "threads=2")
    assert Path("a/faults.hits").read_text() == Path("b/faults.hits").read_text()
    cli(*job, "out=a", fails="overwrite")


def test_its_count_of_failing_pairs_is_that_of_brute_force(cli):
    model = circuit_named("repetition", d=3, rounds=2)
    decoder = nbp.make_decoder("mwpm", model)
    distinct = np.unique(model.errors.symptoms.toarray(), axis=0)
    pairs = np.array([one ^ other for one, other in combinations(distinct, 2)])
    failures = mistakes(decoder, pairs[:, :-1], pairs[:, -1:]).sum()
    out = cli("audit", "circuit=repetition", "circuit.d=3", "circuit.rounds=2", "decoder=mwpm").out
    assert f"all {len(pairs):,} distinct pairs; failures: {failures}." in out
    assert "exactly 2" in out


def test_it_says_whether_the_decoder_or_the_code_causes_a_failure(cli):
    Path("uneven.dem").write_text(CHAIN.format(0.001, 0.2))
    assert (
        "2 faults. The failure is caused by the code"
        in cli("audit", "circuit=uneven.dem", "decoder=ml").out
    )
    # One iteration cannot cross the chain.
    Path("even.dem").write_text(CHAIN.format(0.01, 0.01))
    out = cli("audit", "circuit=even.dem", "decoder=bp2", "decoder.iterations=1").out
    assert re.search(r"Set 1 has [12] faults?\. The failure is caused by the decoder", out)


@pytest.mark.parametrize(("code", "fewest"), [("five_qubit", 2), ("steane", 2)])
def test_it_audits_a_code(cli, code, fewest):
    out = cli("audit", f"code={code}", "decoder=ml", "p=0.01", "out=a").out
    assert f"exactly {fewest}" in out
    assert "on qubit" in out
    errors, events, flips = replayed("a")
    assert (errors.sum(axis=1) == fewest).all()
    assert mistakes(nbp.make_decoder("ml", nbp.load_code(code), p=0.01), events, flips).all()


def test_certain_and_impossible_errors_do_not_break_it(cli):
    extremes = "\nerror(0) D0 D3 L0\nerror(1) D1 L0\nerror(0.9) D4\nerror(0.5) D5"
    Path("m.dem").write_text(CHAIN.format(0.01, 0.01) + extremes)
    assert "exactly 3" in cli("audit", "circuit=m.dem", "shots=5000", "out=a").out
    errors, events, flips = replayed("a")
    assert not errors[:, 5].any()
    assert errors[:, 6].all()
    decoder = nbp.make_decoder("circuit_bp", nbp.ErrorModel.from_stim("m.dem"))
    assert mistakes(decoder, events, flips).all()


def test_a_small_budget_reaches_half_the_distance_of_a_bicycle_code(cli):
    """The first failures that it samples have some twenty faults, and the distance is 6."""
    job = ["audit", "circuit=bb_72", "p=0.001", "shots=20000"]
    assert "at most 3. That is only an upper bound" in cli(*job).out
