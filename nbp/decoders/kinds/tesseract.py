"""Tesseract (Aghababaie Beni et al., 2025), a search for the likeliest error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.peers import Predictor, peer_model
from nbp.errors import InputError
from nbp.problem import Problem
from nbp.resources import optional
from nbp.values import Array, Settings, whole


@dataclass(frozen=True)
class Options:
    beam: int
    queue: int
    orders: int
    seed: int

    def settled(self, problem: Problem) -> Settings:
        return {"low_confidence": "flagged"}


class Tesseract(Predictor):
    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem)
        self._options = options
        _ = self._native

    @cached_property
    def _native(self) -> Any:
        package = optional("tesseract_decoder", "circuit-peers")
        options = self._options
        dem = peer_model(self.problem.dem)
        orders = whole(options.orders, "orders", 1)
        config = package.tesseract.TesseractConfig(
            dem,
            det_beam=whole(options.beam, "beam", 1),
            beam_climbing=True,
            pqlimit=whole(options.queue, "queue", 1),
            det_orders=package.utils.build_det_orders(
                dem, orders, seed=whole(options.seed, "seed")
            ),
        )
        try:
            return config.compile_decoder()
        except ValueError as error:
            raise InputError(f"Tesseract refuses the model: {error}") from None

    def _observables(self, syndromes: Array, converged: Array) -> Array:
        flips = np.zeros((len(syndromes), self.problem.num_observables), np.uint8)
        for shot, syndrome in enumerate(syndromes.astype(bool)):
            found = self._native.decode(syndrome)
            flips[shot, : len(found)] = found  # Tesseract drops observables that never flip.
            # The flag describes only the shot that was decoded last.
            converged[shot] &= not self._native.low_confidence_flag
        return flips


def build(problem: Problem, options: Options) -> Decoder:
    return Tesseract(problem, options)
