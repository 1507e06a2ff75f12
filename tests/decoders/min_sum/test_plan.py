import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nbp
from nbp.decoders.kinds import circuit_bp
from nbp.problem import ModelProblem
from tests.models import circuit_named

SEARCHING = ["RunBP", "PairSearch", "Escalation", "TieredEnsemble"]


def plan_of(model, **options):
    problem = ModelProblem(model)
    return circuit_bp.plan(circuit_bp.Options(**options), problem, problem.fault_priors)


def names(plan):
    return [type(step).__name__ for step in plan.steps]


@pytest.mark.parametrize(
    ("circuit", "options", "steps"),
    [
        ("surface_d5", {}, ["PlainMatching", *SEARCHING, "HalfDistance"]),
        ("surface_d5", {"preset": "one_pass"}, ["RunBP"]),
        ("surface_d5", {"members": 1}, ["RunBP"]),
        ("surface_d5", {"members": 4, "osd": False}, ["RunBP", "Escalation", "TieredEnsemble"]),
        ("bb_72", {}, SEARCHING),
        ("bb_144", {}, ["SectorPass", *SEARCHING]),
        ("bb_144", {"preset": "accurate"}, SEARCHING),
    ],
)
def test_the_steps_follow_from_the_options_and_the_graph(circuit, options, steps):
    plan = plan_of(circuit_named(circuit, rounds=3), **options)
    assert names(plan) == steps
    assert len(plan.describe()) == len(steps)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(members=st.integers(2, 300), agree=st.integers(1, 40))
def test_the_tiers_add_up_to_the_members_and_the_last_tier_decides_every_shot(members, agree):
    model = nbp.ErrorModel.from_matrices([[1, 1, 0], [0, 1, 1]], 0.1)
    tiers = plan_of(model, members=members, agree=agree, osd=False).steps[-1].tiers
    assert 1 + sum(one.joint for one in tiers) == members
    assert 1 + tiers[0].joint == min(max(agree, 2), members)
    assert (tiers[-1].gap, tiers[-1].dissent > 1) == (0, True)


@pytest.mark.parametrize(("circuit", "iterations"), [("bb_72", 6), ("bb_144", 16)])
def test_the_last_joint_members_run_longer_on_a_code_of_large_distance(circuit, iterations):
    tiers = plan_of(circuit_named(circuit, rounds=3), preset="accurate").steps[-1].tiers
    assert [one.iterations for one in tiers if one.joint] == [6] * 3 + [iterations] * 3


def test_only_a_long_record_is_cut_into_segments():
    assert plan_of(circuit_named("surface_d5")).segmentation is None
    long = circuit_named("surface_d5", rounds=40, p=0.005)
    assert plan_of(long).segmentation.margin == 4  # One round less than the distance.
    assert plan_of(long, preset="accurate").segmentation is None


def test_info_prints_the_plan_that_the_decoder_runs(cli):
    printed = " ".join(cli("info", "circuit=surface_d5").out.split())
    for preset in ("fast", "accurate"):
        decoder = nbp.make_decoder("circuit_bp", circuit_named("surface_d5"), preset=preset)
        for number, step in enumerate(decoder.unwindowed._solver.engine.steps, 1):
            assert f"{number}. {' '.join(step.describe().split())}" in printed
