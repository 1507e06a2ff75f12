"""What every decoder must satisfy on any syndrome, judged with dense matrices alone."""

import numpy as np


def shots_for(rng, flips, chances, count):
    """Returns syndromes of sampled errors, of 1 to 3 errors, and of random bits.

    `flips` is a dense (errors, detectors) matrix. Random bits are often an impossible syndrome.
    """
    errors = rng.random((count, len(flips))) < chances
    for row in errors[::3] if len(flips) else ():
        row[:] = False
        row[rng.integers(len(flips), size=rng.integers(1, 4))] = True
    syndromes = (errors @ flips.astype(np.int64) & 1).astype(np.uint8)
    syndromes[1::6] ^= rng.random(syndromes[1::6].shape) < 1.5 / max(flips.shape[1], 1)
    syndromes[2::12] = rng.integers(2, size=syndromes[2::12].shape)
    syndromes[-2:] = [[0], [1]]
    return syndromes


def are_possible(flips, syndromes):
    """Flags the syndromes that lie in the row space of `flips`, by Gaussian elimination."""
    basis = {}

    def reduced(bits):
        word = int.from_bytes(np.packbits(bits).tobytes())
        while word.bit_length() in basis:
            word ^= basis[word.bit_length()]
        return word

    for row in flips:
        if word := reduced(row):
            basis[word.bit_length()] = word
    return np.array([not reduced(syndrome) for syndrome in syndromes])


def check_decoder(decoder, flips, syndromes, priors=None):
    """A converged correction must reproduce its syndrome, alone as well as in a batch."""
    found = decoder.decode_batch(syndromes, threads=1, priors=priors)
    is_explained = (found.corrections @ flips.astype(np.int64) & 1 == syndromes).all(axis=1)
    assert is_explained[found.converged].all(), "a converged correction has another syndrome"
    predicted = decoder.predict(syndromes, threads=1, priors=priors)
    check_prediction(predicted, flips, syndromes)
    if priors is None:
        assert np.array_equal(decoder.decode(syndromes[0]).corrections, found.corrections[0])
        assert np.array_equal(
            decoder.predict(syndromes[1:2]).observables, predicted.observables[1:2]
        )
    return found


def check_prediction(predicted, flips, syndromes):
    assert are_possible(flips, syndromes)[predicted.converged].all(), "an impossible shot converged"
    assert not np.isnan(predicted.gap).any()
