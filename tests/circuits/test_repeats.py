"""Endless repeat blocks are refused, and long memory experiments are not."""

import pytest
import stim

import nbp

ERROR = "error(0.1) D0 L0\n"
NOISY = "M(0.1) 0\nDETECTOR rec[-1]\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ERROR + "repeat 1000000000000 {\ndetector(1) D0\n}", "unroll to"),
        (ERROR + "repeat 1000000000000 {\nshift_detectors(1) 0\n}", "unroll to"),
        (ERROR + "repeat 1000000000000 {\n}", "unroll to"),
        (ERROR + "repeat 4294967296 {\n" * 2 + ERROR + "}\n}", f"{2**64 + 1:,} errors"),
        (f"repeat 32 {{\nshift_detectors {2**59}\n}}\n" + ERROR, "shifts its detectors"),
        (ERROR + "repeat 1 {\n" * 200 + "}\n" * 200, "nested more than 100"),
        (NOISY + "REPEAT 1000000000000 {\nTICK\n}", "unroll to"),
        (NOISY + "REPEAT 1000000000000 {\nM 0\n}", "unroll to"),
        (NOISY + "REPEAT 4294967296 {\n" * 2 + NOISY + "}\n}", "too large"),
    ],
    ids=range(9),
)
def test_an_endless_file_is_refused(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(nbp.InputError, match=cause):
        nbp.ErrorModel.from_stim(tmp_path / "a.txt")


def test_ten_million_rounds_are_accepted():
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=2, rounds=10**7, before_measure_flip_probability=0.01
    )
    assert nbp.ErrorModel.from_stim(circuit).num_detectors == 10**7 + 1


def test_braces_in_comments_and_tags_are_not_nesting(tmp_path):
    (tmp_path / "a.dem").write_text("error[{](0.1) D0  # {\n" * 200)
    assert nbp.ErrorModel.from_stim(tmp_path / "a.dem").num_errors == 200
