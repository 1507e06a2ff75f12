import pytest

import nbp
from tests.shots import code_named


@pytest.mark.parametrize(
    ("name", "code", "options", "cause"),
    [
        ("supernode", "toric_L4", {}, "dual-containing"),
        ("augmented_supernode", "five_qubit", {}, "dual-containing"),
        ("bp2", "five_qubit", {}, "needs a CSS code"),
        ("adjusted", "noncss_b", {}, "needs a CSS code"),
        ("bposd", "steane_q4", {}, "qudits"),
        ("mwpm", "bb_72", {}, "column weight 2 or less"),
        ("tbf", "toric_L4", {}, "column weight 3, got 2"),
        ("tbf", "bb_72", {"rule": "01/I"}, "ten flags"),
        ("ml", "toric_L4", {}, "up to 26"),
        ("feedback", "steane", {"base": "bp2"}, "bp4, supernode"),
        ("bp5", "steane", {}, "unknown decoder 'bp5'"),
        ("bp4", "steane", {"iteration": 3}, "no option 'iteration'"),
        ("bp4", "steane", {"iterations": 0}, "iterations: expected"),
        ("bp4", "steane", {"schedule": "random"}, "parallel, serial, layered"),
        ("bp4", "steane", {"alpha_c": 0}, "alpha_c: expected a number above 0"),
        ("bp4", "steane", {"base": "supernode", "schedule": "bogus"}, "schedule: expected"),
        ("bp4", "steane", {"p": 1.0}, "p: expected"),
    ],
)
def test_what_does_not_suit_is_refused(name, code, options, cause):
    with pytest.raises(ValueError, match=cause):
        nbp.make_decoder(name, code_named(code), **options)


@pytest.mark.parametrize("options", [{"base": "supernode", "schedule": "serial"}, {"agree": 3}])
def test_an_option_with_no_effect_gets_a_warning(options):
    with pytest.warns(UserWarning, match="has no effect"):
        nbp.make_decoder("bp4", code_named("steane"), **options)


def test_a_name_is_not_a_code():
    with pytest.raises(nbp.InputError, match="load_code"):
        nbp.make_decoder("bp4", "steane")
