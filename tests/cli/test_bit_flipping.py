from pathlib import Path

import pytest


@pytest.mark.slow
def test_search_tbf_writes_rules_that_decode(cli):
    text = cli(
        "search_tbf", "code=bb_72", "weight=2", "size=1", "iterations=4", "out=rules.yaml"
    ).out
    rule = Path("rules.yaml").read_text().split()[-1]
    assert f"decoder.rules=[{rule}]" in text
    cli("evaluate", "code=bb_72", "decoder=collective_tbf", f"decoder.rules=[{rule}]", "shots=300")
