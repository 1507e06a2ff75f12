import pytest


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("train code=steane steps=100", "type recipe.steps=100"),
        ("train code=steane recipe.lr=0.01", "type recipe.learning_rate=0.01"),
        ("train code=steane threads=1", "type trainer.threads=1"),
        ("train --code toric_L6", "type code=toric_L6"),
        ("train code=steane --steps=5", "type recipe.steps=5"),
        ("evaluate checkpoint=toric_L4 p=[0.06, 0.09]", "type p=[0.06,0.09]"),
        ("evaluate checkpoint=toric_L4 max_shots=9", "type shots=9"),
        ("train code=steane noise=phenomenological", "type circuit=phenomenological"),
    ],
)
def test_a_slip_gets_a_message_that_says_what_to_type(cli, words, advice):
    cli(*words.split(), fails=advice)


def test_an_added_key_that_nothing_reads_gets_a_warning(cli):
    assert "+restarts=0 has no effect" in cli("info", "code=steane", "+restarts=0").err
