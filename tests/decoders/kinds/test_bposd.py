import nbp
from nbp.decoders.registry import configure, recorded_settings
from nbp.problem import CodeProblem, ModelProblem
from tests.models import circuit_named, shots_of
from tests.shots import code_named, fer


def test_bposd_has_bravyis_settings_on_a_circuit_and_its_own_on_a_code():
    model = circuit_named("bb_72", rounds=1, p=0.004)
    events, _ = shots_of(model, 40)
    usual, bravyi, of_codes = (
        nbp.make_decoder("bposd", model, **options).predict(events).iterations.tolist()
        for options in (
            {},
            {"iterations": 10_000, "scale": 0, "osd_order": 7},
            {"iterations": 32, "scale": 0.625, "osd_order": 10},
        )
    )
    assert usual == bravyi != of_codes
    on_code = recorded_settings(configure("bposd", {}), CodeProblem(nbp.load_code("steane")))
    assert (on_code["iterations"], on_code["scale"], on_code["osd_order"]) == (32, 0.625, 10)
    assert recorded_settings(configure("bposd", {}), ModelProblem(model))["iterations"] == 10_000


def test_bposd_gains_from_the_correlation_of_x_and_z():
    code = code_named("bb_72")
    blind, told = (
        fer(nbp.make_decoder(n, code, p=0.06), 0.06, 1500) for n in ("bposd", "bposd_correlated")
    )
    assert told < 0.85 * blind  # About 0.7 ± 0.05.
