"""Pauli channels: sampling errors, and the priors that decoders start from."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbp import resources
from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.config import plain
from nbp.errors import InputError
from nbp.values import Array, number, one_of, whole

KINDS = ("depolarizing", "independent", "biased", "bit_flip", "per_qubit", "fixed_weight")
DEFAULT_RATE = 0.1  # The error rate that a decoder assumes if no p is given.
FLOOR = 1e-12  # Keeps the log-likelihood ratio of an impossible error finite.


def log_ratios(probabilities: Array) -> Array:
    """Returns the log-likelihood ratios Λ(ζ) = ln(P(I) / P(ζ)) of each error symbol ζ.

    `probabilities` has the shape (..., symbols), with the identity first.
    """
    logs = np.log(np.maximum(probabilities, FLOOR))
    return np.asarray(logs[..., :1] - logs[..., 1:], np.float32)


def from_log_ratios(ratios: Array) -> Array:
    """The inverse of `log_ratios`."""
    odds = np.exp(-np.insert(ratios.astype(np.float64), 0, 0.0, axis=-1))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Channel:
    """A noise channel with independent errors on each site (a qubit, qudit or error mechanism).

    `probabilities` has the shape (sites, symbols), and symbol 0 is no error. If `weight` is set,
    `sample` instead draws uniformly random errors on exactly that many sites.
    """

    probabilities: Array
    weight: int | None = None

    @property
    def prior(self) -> Array:
        return log_ratios(self.probabilities)

    def sample(self, rng: np.random.Generator, shots: int) -> Array:
        """Errors as uint8 (shots, 2n) rows [X | Z]."""
        sites, size = self.probabilities.shape
        symbols = np.zeros((shots, sites), np.min_scalar_type(size - 1))
        if self.weight is not None:
            where = np.argsort(rng.random((shots, sites)), axis=1)[:, : self.weight]
            np.put_along_axis(symbols, where, rng.integers(1, size, where.shape), axis=1)
        elif (top := min(1.0, float(self.probabilities[:, 1:].sum(axis=1).max()))) > 0:
            # Draw candidate sites at the highest error rate of any site, and reject some to get
            # each site's own rate. The time is then proportional to the number of errors.
            where = _successes(rng, symbols.size, top)
            draw = rng.random(len(where)) * top
            site = where % sites
            found = np.ones(len(where), np.int32)
            for bound in np.cumsum(self.probabilities[:, 1:], axis=1).T:
                found += draw >= bound[site]
            symbols.ravel()[where] = found & (size - 1)
        return pauli.to_bits(symbols, (size.bit_length() - 1) // 2)


def _successes(rng: np.random.Generator, trials: int, rate: float) -> Array:
    """Returns the positions of successes in Bernoulli trials, by sampling the geometric gaps."""
    if rate >= 1:
        return np.arange(trials)
    parts = [np.empty(0, np.int64)]
    last = -1
    while last < trials:
        count = int(trials * rate + 4 * np.sqrt(trials * rate)) + 8
        gaps = np.minimum(rng.standard_exponential(count) / -np.log1p(-rate), trials + 1)
        parts.append(last + np.cumsum(gaps.astype(np.int64) + 1))
        last = int(parts[-1][-1])
    where = np.concatenate(parts)
    return where[: np.searchsorted(where, trials)]


def _table(values: Any, what: str) -> Array:
    try:
        table = np.array(values, np.float64)
    except (TypeError, ValueError):
        table = np.array(np.nan)
    if not np.isfinite(table).all() or (table < 0).any() or not table.sum() > 0:
        raise InputError(f"{what}: expected non-negative numbers, not all zero, got {values!r}")
    return table


@dataclass(frozen=True)
class Noise:
    """A family of channels with one strength, p. See docs/codes.md for the kinds.

    >>> from nbp import load_code
    >>> Noise("biased", ratios=[1, 1, 8]).at(load_code("steane"), 0.1).probabilities[0].round(2)
    array([0.9 , 0.01, 0.08, 0.01])
    """

    kind: str = "depolarizing"
    ratios: Any = None
    scales: Any = None

    @classmethod
    def of(cls, config: str | Mapping[str, Any]) -> "Noise":
        """Returns the noise of a name under conf/noise, or of a mapping like the files there."""
        settings = config if isinstance(config, Mapping) else resources.config("noise", config)
        if wrong := set(settings) - {"kind", "ratios", "scales"}:
            raise InputError(f"noise: expected kind, ratios or scales, got {min(wrong)!r}")
        return cls(**{key: plain(value) for key, value in settings.items() if value is not None})

    @classmethod
    def chosen(cls, config: str | Mapping[str, Any] | None, trained: Sequence["Noise"]) -> "Noise":
        """Returns the noise that `config` names, or else the noise that the decoders share.

        `trained` lists the noise that each decoder was made for. If that list is empty or its
        entries differ, the default is depolarizing noise.
        """
        is_open = isinstance(config, Mapping) and all(x is None for x in config.values())
        if config is not None and not is_open:
            return cls.of(config)
        if any(noise != trained[0] for noise in trained):
            warnings.warn(
                "the decoders were made for different kinds of noise, so depolarizing noise is "
                "used; noise= chooses another kind",
                stacklevel=2,
            )
            return cls()
        return trained[0] if trained else cls()

    def __str__(self) -> str:
        if self.kind == "biased":
            return f"biased {':'.join(f'{x:g}' for x in self.ratios)}"
        return self.kind

    def assumed(self, code: StabilizerCode, epsilon0: float) -> Channel:
        """Returns the channel that a decoder with the fixed prior ε0 assumes: this noise at p = ε0.

        For fixed-weight noise, the decoder assumes depolarizing noise.
        """
        shape = Noise() if self.kind == "fixed_weight" else self
        return shape.at(code, number(epsilon0, "epsilon0", 0, 1, strict=True))

    def at(self, code: StabilizerCode, p: float) -> Channel:
        """The channel on `code` at strength `p`; symbols are in the order I, X, Z, Y."""
        kind = one_of(self.kind, "noise", KINDS)
        size = 4**code.field_bits
        if size > 4 and kind not in ("depolarizing", "fixed_weight"):
            raise InputError(
                f"noise: qudit codes support only depolarizing and fixed_weight noise, got {kind}"
            )
        weight = None
        if kind == "fixed_weight":
            weight = whole(p, "p (the error weight, for fixed_weight noise)", 0, code.n)
            p = min(max(weight, 1) / code.n, 0.5)
        p = number(p, "p", 0, 1)
        errors = np.tile(p * self._shares(p, size), (code.n, 1))
        if kind == "per_qubit":
            scales = _table(self.scales, "noise.scales")
            if scales.shape not in ((code.n,), (code.n, 3)):
                raise InputError(
                    f"noise.scales: expected {code.n} numbers or {code.n} triples, "
                    f"got shape {scales.shape}"
                )
            errors = errors * scales[:, None] if scales.ndim == 1 else p * scales[:, [0, 2, 1]]
        total = errors.sum(axis=1, keepdims=True)
        if total.max() > 1 + 1e-9:
            raise InputError(f"noise: expected error rates up to 1, got {total.max():g} at p={p}")
        return Channel(np.hstack([np.maximum(1 - total, 0), errors]), weight)

    def _shares(self, p: float, size: int) -> Array:
        """Returns the probabilities of X, Z and Y (or of each qudit error), given an error."""
        shares = np.ones(size - 1)
        if self.kind == "bit_flip":
            shares = np.array([1.0, 0, 0])
        elif self.kind == "independent":
            flip = 1 - np.sqrt(1 - p)
            shares = np.array([1 - flip, 1 - flip, flip])
        elif self.kind == "biased":
            shares = _table(self.ratios, "noise.ratios")
            if shares.shape != (3,):
                raise InputError(f"noise.ratios: expected [pX, pY, pZ], got {self.ratios!r}")
            shares = shares[[0, 2, 1]]
        return np.asarray(shares / shares.sum())
