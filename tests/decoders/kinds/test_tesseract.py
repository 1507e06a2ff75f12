import nbp
from tests.models import circuit_named, shots_of


def test_a_shot_that_tesseract_gives_up_on_has_not_converged():
    model = circuit_named("surface_d5", p=0.01)
    events, _ = shots_of(model, 20)
    events[0] = 0
    found = nbp.make_decoder("tesseract", model, queue=10, orders=1, beam=1).predict(events)
    assert found.converged[0]
    assert found.converged.mean() < 0.5
