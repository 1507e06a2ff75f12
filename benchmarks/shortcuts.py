"""Removes one step of circuit_bp at a time, on the circuits where that step should matter most.

It prints the table of docs/circuit-results.md. The arguments name the sections to run.
"""

import time
from functools import partial

import numpy as np
from common import circuit_shots, failures, required_sample, run_sections, table

import nbp
from nbp.decoders.kinds import circuit_bp
from nbp.decoders.min_sum.steps.ensemble import TieredEnsemble
from nbp.decoders.min_sum.steps.first_pass import SectorPass
from nbp.decoders.min_sum.steps.half_distance import HalfDistance
from nbp.decoders.min_sum.steps.searches import PairSearch, PriorOSD
from nbp.decoders.min_sum.windows.circuit_decoder import CircuitDecoder
from nbp.problem import ModelProblem
from nbp.seeds import Purpose, generator

HEADER = ["Step", "Case", "Shots", "Failures with it", "Without", "µs with it", "Without"]


def without(kind):
    def change(plan):
        steps = [step for step in plan.steps if not isinstance(step, kind)]
        assert len(steps) < len(plan.steps)
        # HalfDistance decodes a shot again with the other steps, so it must lose the step too.
        for step in steps:
            if isinstance(step, HalfDistance):
                step._decoder.steps = steps[:-1]
        return plan._replace(steps=steps)

    return change


def without_segments(plan):
    assert plan.segmentation is not None
    return plan._replace(segmentation=None)


def without_sector_members(plan):
    (ensemble,) = (step for step in plan.steps if isinstance(step, TieredEnsemble))
    ensemble.tiers = ensemble.tiers_with_priors
    return plan


def pairs_of_faults(model, count):
    """Returns shots of two random faults that share a detector, or that lie one fault apart."""
    merged = ModelProblem(model).factored.merged
    rng = generator(0, Purpose.EVALUATION)

    def neighbour(rows, indices):
        start, stop = rows.indptr[indices], rows.indptr[indices + 1]
        return rows.indices[rng.integers(start, stop)]

    def adjacent(errors):
        return neighbour(merged.checks.T.tocsr(), neighbour(merged.checks, errors))

    first = rng.integers(merged.symptoms.shape[0], size=count)
    second = adjacent(first)
    second[::2] = adjacent(second[::2])
    bits = (merged.symptoms[first] + merged.symptoms[second]).toarray() & 1
    return bits[:, : merged.detectors].copy(), bits[:, merged.detectors :]


def measured(decoder, events, flips):
    """Returns the failures, and the CPU time per shot in µs."""
    decoder.predict(events[:3000], 1)  # This also builds the segments' decoders.
    began = time.process_time()
    wrong = failures(decoder, events, flips, threads=1)
    return wrong, 1e6 * (time.process_time() - began) / len(events)


def cells(found):
    return [*(wrong for wrong, _ in found), *(f"{micros:,.1f}" for _, micros in found)]


def with_and_without(change, model, preset="fast"):
    options = circuit_bp.Options(preset)

    def engine_for(problem, priors):
        return change(circuit_bp.plan(options, problem, priors)).engine()

    usual = nbp.make_decoder("circuit_bp", model, preset=preset)
    return usual, CircuitDecoder(ModelProblem(model), engine_for, options)


def row(step, case, change, model, count, preset="fast", sample=circuit_shots):
    shots = sample(model, count)
    found = [measured(one, *shots) for one in with_and_without(change, model, preset)]
    return [step, case, f"{count:,}", *cells(found)]


def searches():
    surface = partial(nbp.load_circuit, "surface_d5")
    half = partial(row, "Half distance", change=without(HalfDistance), model=surface(p=0.005))
    pairs = partial(row, "Pair search", change=without(PairSearch), sample=pairs_of_faults)
    rows = [
        half("surface_d5, two faults", count=2_000_000, sample=pairs_of_faults),
        half("surface_d5, p = 0.005", count=200_000),
        pairs("surface_d5, two faults", model=surface(p=0.001), count=2_000_000),
        pairs("bb_72, two faults", model=nbp.load_circuit("bb_72", p=0.001), count=300_000),
        pairs(
            "colour_d5, two faults", model=required_sample("colour_d5_si1000_0.002"), count=300_000
        ),
        row(
            "OSD on priors",
            "y_biased_d5",
            without(PriorOSD),
            required_sample("y_biased_d5"),
            10_000,
        ),
    ]
    table("Exact searches", HEADER, rows)


def sector():
    gross = partial(nbp.load_circuit, "bb_144")
    members = partial(row, "Sector members", change=without_sector_members)
    colour = required_sample("colour_d9_si1000_0.002")
    rows = [
        row("Sector pass", "bb_144, p = 0.001", without(SectorPass), gross(p=0.001), 20_000),
        members("bb_144, p = 0.003", model=gross(p=0.003), count=400_000),
        members("bb_144, p = 0.005", model=gross(p=0.005), count=5000),
        row("Mixed ensemble", "colour_d9", without_sector_members, colour, 20_000, "accurate"),
    ]
    table("BP on the observed sector", HEADER, rows)


def error_floor():
    """Removes the sector members at low noise, where the shots are too many to hold at once."""
    problem = ModelProblem(nbp.load_circuit("bb_144", p=0.002))
    decoders = with_and_without(without_sector_members, problem.model)
    chunks, chunk_shots = 20, 100_000
    totals = np.zeros((2, 2))
    for chunk in range(chunks):
        events, flips, _ = problem.sample(generator(0, Purpose.EVALUATION, chunk), chunk_shots)
        totals += [measured(one, events, flips) for one in decoders]
        print(f"{chunk + 1} of {chunks} chunks: {totals[:, 0]} failures", flush=True)
    found = [(int(wrong), micros / chunks) for wrong, micros in totals]
    case = ["Sector members", "bb_144, p = 0.002", f"{chunks * chunk_shots:,}"]
    table("The error floor", HEADER, [case + cells(found)])


def segments():
    cases = [
        ("surface", {"d": 5, "rounds": 100, "p": 0.003}, 10_000),
        ("surface", {"d": 9, "rounds": 100, "p": 0.002}, 3000),
        ("surface", {"d": 9, "rounds": 60, "p": 0.005}, 2000),
        ("bb_72", {"rounds": 40, "p": 0.003}, 5000),
    ]
    rows = []
    for name, options, count in cases:
        model = nbp.load_circuit(name, **options)
        case = f"{model.name}, {options['rounds']} rounds, p = {options['p']}"
        rows.append(row("Segments", case, without_segments, model, count))
    table("Time segments", HEADER, rows)


if __name__ == "__main__":
    run_sections(searches, sector, error_floor, segments)
