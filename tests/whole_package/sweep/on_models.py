"""The sweep on random detector error models."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import stim

import nbp
from nbp.circuits import windows
from nbp.decoders.min_sum import logical_weight, trained_layers
from nbp.graph import calibration
from nbp.graph.classes import RANGES
from nbp.problem import ModelProblem
from nbp.rare.faults import FaultTable
from tests.models import flips_of
from tests.whole_package.sweep.properties import check_decoder, check_prediction, shots_for

SHOTS = 40  # More than the lanes of any kernel.
ODD_CHANCES = (0, 1e-30, 0.5, 0.7, 1)
JOINT_SHARES = (0, 0.3, 2)  # Errors that join sectors, for each error within a sector.
SHAPES = ("chains", "graphs", "hypergraphs")


def _sector(rng, shape, detectors, observable):
    """Returns the errors of one sector, each as a set of Stim targets."""
    names = [f"D{detector}" for detector in detectors]
    errors = [{names[0], *observable}, {names[-1]}]
    errors += [set(pair) for pair in zip(names, names[1:], strict=False)]
    if shape == "graphs" and rng.random() < 0.3:  # Without a boundary, odd parity is impossible.
        errors = [{names[0], names[-1], *observable}, *errors[2:]]
    for _ in range(0 if shape == "chains" else rng.integers(2 * len(names))):
        size = rng.integers(1, 3 if shape == "graphs" else 6)
        errors.append({*rng.choice(names, size), *(observable if rng.random() < 0.2 else ())})
    return errors


def _error_lines(rng, sectors, joint_share, is_odd):
    """Returns the sectors' errors, and errors that join two or three sectors, as Y errors do."""
    errors = [" ".join(sorted(error)) for sector in sectors for error in sector]
    for _ in range(int(joint_share * len(errors))):
        chosen = rng.permutation(len(sectors))[: rng.choice([2, 2, 2, 3])]
        parts = [" ".join(sorted(rng.choice(sectors[sector]))) for sector in chosen]
        errors.append(rng.choice([" ^ ", " "]).join(parts))
    chances = rng.choice([0.001, 0.01, 0.05, 0.2], len(errors))
    if is_odd:
        chances = np.where(
            rng.random(len(errors)) < 0.15, rng.choice(ODD_CHANCES, len(errors)), chances
        )
    return [f"error({chance}) {error}" for chance, error in zip(chances, errors, strict=True)]


def _sectors_and_observables(rng, seed):
    """Returns the detectors in each sector, and how many of the sectors have an observable."""
    if seed % 6 == 0:  # Many chains, long enough for the exact search below half the distance.
        return rng.integers(2, 5, 9), 9
    if seed % 6 == 2:  # A memory experiment, in which one sector has no observable.
        return rng.integers(6, 16, 2), 1
    if seed % 11 == 4:  # No error that a detector sees.
        return np.zeros(0, int), 0
    sizes = rng.integers(1, rng.choice([4, 8, 16]), rng.choice([1, 2, 6, 12]))
    return sizes, rng.choice([0, 1, len(sizes)])


def random_model(rng, seed):
    """Returns a model of up to 12 sectors. The seed chooses its shape and its oddities in turn."""
    shape = SHAPES[seed % 3]
    sizes, observables = _sectors_and_observables(rng, seed)
    isolated = rng.choice([0, 1, 5]) if seed % 22 != 4 else 3
    count = sizes.sum() + isolated
    order = rng.permutation(count) if rng.random() < 0.5 else np.arange(count)
    sectors = [
        _sector(rng, shape, order[stop - size : stop], [f"L{index}"][: int(index < observables)])
        for index, (size, stop) in enumerate(zip(sizes, sizes.cumsum(), strict=True))
    ]
    lines = _error_lines(rng, sectors, JOINT_SHARES[seed // 3 % 3], is_odd=seed % 2)
    if seed % 2 and rng.random() < 0.5:
        lines += ["error(0.1)", f"error({rng.choice([0.01, 0.9])}) L{rng.integers(3)}"]
    if seed % 4 == 1 and len(sectors) > 1:  # A heralded erasure: I, X, Z and Y with one more bit.
        x, z = (" ".join(sorted(sector[-1])) for sector in sectors[:2])
        lines += [f"error(0.01) D{count} {pauli}" for pauli in ("", x, z, f"{x} {z}")]
    lines += [f"detector D{detector}" for detector in range(count)]
    return nbp.ErrorModel(stim.DetectorErrorModel("\n".join(lines)))


def random_long_model(rng, seed):
    """Returns a random round in a `repeat` block, with measurement errors between the rounds."""
    shape = SHAPES[seed % 3]
    sizes = rng.integers(2, 6, rng.choice([1, 2, 2, 5]))
    width = sizes.sum() + rng.choice([0, 1])
    sectors = []
    for index, (size, stop) in enumerate(zip(sizes, sizes.cumsum(), strict=True)):
        own = range(stop - size, stop)
        in_time = [{f"D{detector}", f"D{detector + width}"} for detector in own]
        sectors.append(_sector(rng, shape, own, [f"L{index}"][: int(index < 2)]) + in_time)
    body = "\n".join(_error_lines(rng, sectors, rng.choice(JOINT_SHARES), is_odd=seed % 4 == 3))
    rounds = max(rng.integers(22, 36), 200 // width)
    text = f"repeat {rounds} {{\n{body}\nshift_detectors {width}\n}}\ndetector D{width - 1}"
    return nbp.ErrorModel(stim.DetectorErrorModel(text))


def _shots(rng, model, count):
    """Returns the (errors, detectors) matrix according to Stim, syndromes, and per-shot priors."""
    flips = np.zeros((0, model.num_detectors), np.uint8)
    if model.num_errors:
        flips = flips_of(model.dem, np.eye(model.num_errors, dtype=bool))[0]
    chances = np.where(model.priors > 0.3, model.priors, model.priors * rng.choice([0.1, 1]))
    priors = np.tile(model.priors, (count, 1))
    is_changed = rng.random(priors.shape) < 0.1
    priors[is_changed] = rng.choice(ODD_CHANCES, is_changed.sum())
    return flips, shots_for(rng, flips, chances, count), priors


def _with_extreme_weights(rng, model):
    """Returns trained weights that are each at one end of their range, or anywhere inside."""
    start = trained_layers.untrained(ModelProblem(model), 3)
    arrays = {}
    for name, values in start.weight_arrays().items():
        low, high = RANGES[name.removeprefix("tuned_")]
        wide = rng.uniform(2 * low - high, 2 * high - low, values.shape)
        arrays[name] = np.clip(wide, low, high).astype(np.float32)
    table = rng.normal(size=calibration.SHAPE).astype(np.float32)
    tables = dict.fromkeys(calibration.PRESETS, table)
    return replace(start.with_weight_arrays(arrays), calibration=tables)


# With this limit, small models also take the path for codes of large distance.
@patch.object(logical_weight, "LARGE_DISTANCE", 0)
def decode_model(rng, seed):
    model = random_model(rng, seed)
    flips, syndromes, priors = _shots(rng, model, SHOTS)
    other = [{"factor": False}, {"osd": False}, {"members": 3}, {"bits": 4}, {"legs": 3}]
    sides = rng.choice(["apart", "both"]).item()
    preset = rng.choice(calibration.PRESETS).item()
    decoders = [
        *(nbp.make_decoder("circuit_bp", model, preset=one) for one in calibration.PRESETS),
        nbp.make_decoder("circuit_bp", model, **rng.choice(other)),
        nbp.make_decoder("relay", model, sides=sides, iterations=5, legs=4, leg_iterations=3),
        trained_layers.decoder([_with_extreme_weights(rng, model)], preset, {}),
    ]
    for index, decoder in enumerate(decoders):
        check_decoder(decoder, flips, syndromes[: SHOTS if (seed + index) % 3 == 1 else 12])
        if decoder._takes_priors:
            check_decoder(decoder, flips, syndromes[:4], priors[:4])
    faults = FaultTable(ModelProblem(model))
    faults.flips(rng.integers(faults.count + 1, size=(5, 2), dtype=np.int32))


def decode_long_model(rng, seed):
    """Decodes one model whole, in sliding windows, and as a stream that arrives in odd pieces."""
    model = random_long_model(rng, seed)
    flips, syndromes, priors = _shots(rng, model, 5)
    check_decoder(nbp.make_decoder("circuit_bp", model), flips, syndromes)
    preset = rng.choice(["one_pass", "fast", "fast", "one_pass", "accurate"]).item()
    with patch.object(windows, "LONG_DETECTORS", 0):
        decoder = nbp.make_decoder("circuit_bp", nbp.ErrorModel(model.dem), preset=preset)
        check_decoder(decoder, flips, syndromes, priors if seed % 2 else None)
    stream = decoder.stream(buffer=rng.integers(1, 5), commit=rng.integers(4, 12), shots=5)
    for piece in np.split(syndromes, np.sort(rng.integers(flips.shape[1], size=5)), axis=1):
        own = priors[:, stream.errors_ahead(piece.shape[1])]
        stream.push(piece, priors=own if rng.random() < 0.3 else None)
    check_prediction(stream.finish(), flips, syndromes)


def train(rng, seed):
    """The fused kernels must give the loss of the torch implementation, and a finite gradient."""
    import torch

    model = random_model(rng, seed)
    events = torch.tensor(_shots(rng, model, 19)[1])
    observables = torch.tensor(rng.integers(2, size=(19, model.num_observables)))
    network = nbp.NeuralLayeredBP(model, iterations=int(rng.integers(1, 4)))
    loss = network.loss(events, observables, fused=True)
    torch.testing.assert_close(loss, network.loss(events, observables), rtol=0.05, atol=0.01)
    loss.backward()
    assert all(x.grad is None or x.grad.isfinite().all() for x in network.parameters())
