"""Relay-BP (Müller et al., 2025) by its authors' package, `relay-bp`."""

from functools import partial
from typing import Any

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.by_sector import BySector
from nbp.decoders.kinds.relay import RelayOptions
from nbp.decoders.peers import Peer
from nbp.errors import InputError
from nbp.graph.merging import Merged
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem
from nbp.resources import optional
from nbp.values import Array, Settings, number, one_of, whole

Options = RelayOptions


def _arguments(options: Options) -> Settings:
    """Returns the checked options under the package's names."""
    low = number(options.gamma_low, "gamma_low", -0.99, 0.99)
    high = number(options.gamma_high, "gamma_high", low, 0.99)
    if high == low:
        raise InputError(f"gamma_high: expected a number above gamma_low, got {high:g} for both")
    return {
        "gamma0": number(options.gamma0, "gamma0", -0.99, 0.99),
        "pre_iter": whole(options.iterations, "iterations", 1, 10**6),
        "num_sets": whole(options.legs, "legs", 1, 10**4) - 1,  # The legs after the first.
        "set_max_iter": whole(options.leg_iterations, "leg_iterations", 1, 10**4),
        "gamma_dist_interval": (low, high),
        "stop_nconv": whole(options.solutions, "solutions", 1, 10**6),
        "seed": whole(options.seed, "seed", 0, 2**63),
    }


class RelayPeer(Peer):
    """Decodes all detectors of a problem jointly, with a variable for each distinct error."""

    def __init__(self, problem: Problem, arguments: Settings) -> None:
        super().__init__(problem)
        self._arguments = arguments
        merged = Merged.of(problem.symptoms, problem.detectors, problem.fault_priors)
        self._checks = merged.checks.T.tocsc().astype(np.uint8)
        self._priors = merged.chances(problem.fault_priors)
        self._bits = problem.fault_bits[merged.members.indices[merged.members.indptr[:-1]]]
        # An error with a probability above 1/2 is assumed to have happened.
        likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
        self._likely_events = flipped_by(problem.symptoms, likely)[:, : problem.detectors]
        self._likely_bits = flipped_by(problem.fault_bits, likely)

    def _solve(self, syndrome: Array) -> Any:
        """Builds the package's decoder for one shot, and runs it.

        That decoder's random memory strengths continue from one shot to the next. A new decoder
        for each shot makes the correction independent of the shots that were decoded before.
        """
        package = optional("relay_bp", "circuit-peers")
        decoder = package.RelayDecoderF32(self._checks, self._priors, **self._arguments)
        return decoder.decode_detailed(syndrome)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        syndromes, converged = self._screened(syndromes ^ self._likely_events)
        errors = np.zeros((len(syndromes), len(self._priors)), np.uint8)
        iterations = np.zeros(len(syndromes), np.int32)
        for shot in np.flatnonzero(syndromes.any(axis=1)):
            found = self._solve(syndromes[shot])
            errors[shot] = found.decoding
            converged[shot] = found.success
            iterations[shot] = found.iterations
        corrections = flipped_by(self._bits, errors) ^ self._likely_bits
        return DecodeResult(corrections, converged, iterations)


def build(problem: Problem, options: Options) -> Decoder:
    optional("relay_bp", "circuit-peers")
    decoder_for = partial(RelayPeer, arguments=_arguments(options))
    if one_of(options.sides or "apart", "sides", ("apart", "both")) == "both":
        return decoder_for(problem)
    return BySector(problem, decoder_for)
