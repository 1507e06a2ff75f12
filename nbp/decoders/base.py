"""What every decoder offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.jit import in_threads, thread_count
from nbp.values import Array, as_bits

CHUNK_BYTES = 1 << 21
MIN_CHUNK = 64


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """The answer to a batch. From `Decoder.decode` the shot axis is absent.

    corrections: uint8 (shots, 2n), [X | Z].
    converged: bool (shots,), whether the correction reproduces the syndrome.
    iterations: int32 (shots,), over all attempts; 0 for a zero syndrome.
    """

    corrections: Array
    converged: Array
    iterations: Array


class Decoder(ABC):
    """A decoder for `code`. It pickles, and a shot's result depends on its syndrome alone."""

    code: StabilizerCode
    _threaded = True  # Whether `_decode` may run in several threads at once.

    @abstractmethod
    def _decode(self, syndromes: Array) -> DecodeResult:
        """Decode checked, contiguous uint8 (shots, m) syndromes, at least one."""

    def decode_batch(self, syndromes: Any, threads: int | None = None) -> DecodeResult:
        """Decode (shots, m) bits, one column for each row of `code.symplectic`.

        `threads` defaults to all usable cores, and does not change the result.

        >>> import nbp
        >>> decoder = nbp.make_decoder("bp4", nbp.load_code("five_qubit"), p=0.1)
        >>> decoder.decode_batch([[0, 0, 0, 1]]).corrections
        array([[1, 0, 0, 0, 0, 0, 0, 0, 0, 0]], dtype=uint8)
        """
        bits, m = as_bits(syndromes, "syndromes"), self.code.m
        if bits.shape == (0,):
            bits = bits.reshape(0, m)
        if bits.ndim != 2 or bits.shape[1] != m:
            raise ValueError(f"syndromes: expected shape (shots, {m}), got {bits.shape}")
        shots, width, threads = len(bits), 2 * self.code.qubits, thread_count(threads)
        if not bits.flags.writeable:  # Numba would compile everything again for this type.
            bits = bits.copy()
        threads = threads if self._threaded else 1
        parts = threads * (1 + shots * width // (threads * CHUNK_BYTES))
        size = max(MIN_CHUNK, -(-shots // parts))
        if 0 < shots <= size:
            return self._decode(bits)
        out = DecodeResult(
            np.empty((shots, width), np.uint8), np.empty(shots, bool), np.empty(shots, np.int32)
        )

        def work(part: slice) -> None:
            result = self._decode(bits[part])
            out.corrections[part] = result.corrections
            out.converged[part], out.iterations[part] = result.converged, result.iterations

        in_threads(work, [slice(start, start + size) for start in range(0, shots, size)], threads)
        return out

    def decode(self, syndrome: Any) -> DecodeResult:
        """Decode one shot of m bits."""
        bits = as_bits(syndrome, "syndrome")
        if bits.shape != (self.code.m,):
            raise ValueError(f"syndrome: expected shape ({self.code.m},), got {bits.shape}")
        result = self._decode(bits[None].copy())
        return DecodeResult(result.corrections[0], result.converged[0], result.iterations[0])
