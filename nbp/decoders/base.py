"""The `Decoder` base class, and the results and streams that decoders return."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import import_module
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from nbp import resources
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.jit import in_threads, thread_count
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem, as_source, problem_of
from nbp.values import Array, Settings, as_array, as_bits, as_probabilities, flag

CHUNK_BYTES = 1 << 21
MIN_CHUNK = 64


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """The corrections for a batch. From `Decoder.decode` the shot axis is absent.

    Attributes:
        corrections: uint8. On a code (shots, 2n), as [X | Z]; on a model (shots, num_errors).
        converged: bool (shots,), whether the correction reproduces the syndrome.
        iterations: int32 (shots,), over all attempts; 0 for a zero syndrome.

    Examples:
        >>> import nbp
        >>> nbp.load_decoder("toric_L4").decode_batch([[0] * 32]).converged
        array([ True])
    """

    corrections: Array
    converged: Array
    iterations: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted observable flips of a batch. From a single-shot stream the shot axis is absent.

    Attributes:
        observables: uint8 (shots, num_observables). On a code, bit j is 1 if the error
            anticommutes with row j of `code.logicals`.
        converged: bool (shots,), whether the decoder found errors that explain the shot.
        iterations: int32 (shots,), over all attempts; 0 for a zero syndrome.
        gap: float32 (shots,), the decoder's confidence, where larger is more confident. For a
            decoder that has been trained on this circuit, a shot with gap g fails with probability
            1 / (1 + e^g). For any other decoder the gap only ranks shots.

    Examples:
        >>> import nbp
        >>> nbp.load_decoder("toric_L4").predict([[0] * 32]).observables
        array([[0, 0, 0, 0]], dtype=uint8)
    """

    observables: Array
    converged: Array
    iterations: Array
    gap: Array


class Stream(ABC):
    """A long experiment, decoded as it arrives. `Decoder.stream` makes one.

    Its memory use is bounded, unless a logical error of the model extends along the time axis.

    Examples:
        >>> import nbp
        >>> model = nbp.load_circuit("repetition", rounds=100)
        >>> stream = nbp.make_decoder("circuit_bp", model).stream()
        >>> for _ in range(101):
        ...     stream.push([0, 0, 0, 0])
        >>> stream.finish().observables
        array([0], dtype=uint8)
    """

    @abstractmethod
    def push(self, bits: Any, priors: Any = None) -> None:
        """Appends the next detectors' bits, and decodes every window that they complete.

        Args:
            bits: The values of any number of detectors, in the model's order. The shape is
                (shots, any) if the stream was made with `shots`.
            priors: This shot's probabilities for the errors that `errors_ahead` lists for these
                detectors, or a row of them for each shot. Use it for soft readout or heralded loss.

        Returns:
            Nothing.

        Examples:
            >>> import nbp
            >>> nbp.make_decoder("circuit_bp", nbp.load_circuit("repetition")).stream().push([0, 1])
        """

    @abstractmethod
    def errors_ahead(self, detectors: int) -> Array:
        """Returns the errors whose first detector is among the next detectors to be pushed.

        Args:
            detectors: The number of detectors to look ahead.

        Returns:
            The indices of those errors in the model, in increasing order.

        Examples:
            >>> import nbp
            >>> model = nbp.load_circuit("repetition")
            >>> stream = nbp.make_decoder("circuit_bp", model).stream()
            >>> stream.push([0, 1, 0, 0], priors=2 * model.priors[stream.errors_ahead(4)])
        """

    @abstractmethod
    def finish(self) -> Prediction:
        """Returns the prediction, once all of the model's detectors have been pushed.

        Returns:
            The prediction, with a shot axis only if the stream has `shots`. Its gap is the smallest
            of the windows' gaps.

        Examples:
            >>> import nbp
            >>> stream = nbp.make_decoder("circuit_bp", nbp.load_circuit("repetition")).stream()
            >>> stream.push([0] * 24)
            >>> int(stream.finish().iterations)
            0
        """


R = TypeVar("R", DecodeResult, Prediction)


def gap_from_iterations(converged: Array, iterations: Array) -> Array:
    """Returns a confidence score for a decoder that does not compare logical classes.

    The score is 1 / (1 + iterations), or 0 if the decoder did not converge.
    """
    return np.asarray(converged / (1.0 + iterations), np.float32)


def _unpacked(packed: Array, width: int) -> Array:
    if width % 8 and (packed[:, -1] >> width % 8).any():
        raise InputError(f"events: expected {width} bits per shot, but padding bits are set")
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def checked_output(output: Any, shots: int, widths: Mapping[int, str], author: str) -> Array:
    """Validates the output of a user's decoder, and returns it as (shots, width) bits.

    `widths` maps each allowed width to what a column then stands for, for the error message.
    """
    bits = as_array(output, f"the output of {author}")
    if bits.ndim != 2 or len(bits) != shots or bits.shape[1] not in widths:
        wanted = [f"({shots}, {width}), with a bit for each {x}" for width, x in widths.items()]
        got = f"shape {bits.shape}" if bits.ndim else repr(output)[:60]
        raise InputError(
            f"{author} must return an array of shape {', or '.join(wanted)}; got {got}"
        )
    return as_bits(bits, f"the output of {author}")


class Origin(Protocol):
    """Records how one of nbp's own decoders was made: from a name, or from trained weights."""

    @property
    def name(self) -> str: ...

    def build(self, problem: Problem) -> "Decoder":
        """Returns the same decoder for another code, model or error rate."""

    def settings(self, problem: Problem) -> Settings:
        """Returns all settings that determine the answers on the problem, for a result file."""


class Decoder(ABC):  # noqa: B024
    """A decoder for a code, or for a circuit's detector error model.

    `nbp.make_decoder` and `nbp.load_decoder` return nbp's own decoders. They can be pickled, and a
    shot's result depends on that shot alone. To write your own decoder, make a subclass and define
    `correct`; every other method then works, and so do `nbp.evaluate` and `nbp.audit`.

    Args:
        code: The `StabilizerCode`, the `ErrorModel` or the Stim circuit that a subclass decodes.

    Attributes:
        code: The `StabilizerCode` that it decodes, if it is for a code.
        model: The `ErrorModel` that it decodes, if it is for a circuit.
        thread_safe: Set this to True in a subclass whose `correct` may be called from several
            threads at once. By default nbp calls it only from the calling thread.

    Examples:
        >>> import nbp
        >>> class Idle(nbp.Decoder):
        ...     def correct(self, syndromes):
        ...         return np.zeros((len(syndromes), 2 * self.code.n), np.uint8)
        >>> Idle(nbp.load_code("five_qubit")).decode_batch([[0, 0, 0, 0], [0, 0, 0, 1]]).converged
        array([ True, False])
    """

    thread_safe = False
    _origin: Origin | None = None
    _takes_priors = False
    # Whether `predict` is faster than `decode_batch`, so that a fair timing must use `predict`.
    _predicts_faster = False
    # If False, the decoder finds only a logical class, and returns an arbitrary error of that
    # class.
    _finds_errors = True
    _min_chunk = MIN_CHUNK

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        decoder = super().__new__(cls)
        if cls._decode is not Decoder._decode:
            return decoder
        if cls.correct is Decoder.correct:
            raise InputError(
                f"{cls.__name__} must define correct(self, syndromes), "
                "which returns a correction for each shot"
            )
        with suppress(TypeError):  # Keep the arguments, which a result file records as settings.
            given = inspect.signature(cls.__init__).bind(decoder, *arguments, **keywords)
            given.apply_defaults()
            vars(decoder)["_arguments"] = dict(list(given.arguments.items())[1:]) | keywords
        return decoder

    def __init__(self, code: StabilizerCode | ErrorModel | None = None) -> None:
        if code is not None:
            self.problem = problem_of(as_source(code))

    def correct(self, syndromes: Array) -> Array | DecodeResult:
        """Returns a correction for each shot. This is the method that a subclass defines.

        Args:
            syndromes: uint8 bits of shape (shots, m), with at least one shot. There is a column
                for each row of `code.symplectic`, or for each detector of a model.

        Returns:
            Bits of any integer or bool dtype. On a code their shape is (shots, 2n), with the X part
            of each correction first. On a model it is (shots, num_errors). nbp itself checks which
            corrections reproduce their syndromes. To report iterations, return a `DecodeResult`.

        Examples:
            >>> import nbp
            >>> nbp.load_decoder("toric_L4").correct(np.zeros((3, 32), np.uint8)).shape
            (3, 64)
        """
        return self.decode_batch(syndromes).corrections

    def _output_name(self) -> str:
        return f"{type(self).__name__}.correct"

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        """Decodes a batch of at least one shot. nbp's own decoders override this method.

        `syndromes` are validated, contiguous uint8 bits. `priors` are (shots, variables, symbols)
        probabilities, in which symbol 0 is the identity.
        """
        problem = self.problem
        output = self.correct(syndromes.copy())
        iterations = np.zeros(len(syndromes), np.int32)
        if isinstance(output, DecodeResult):
            if np.shape(output.iterations) != iterations.shape:
                raise InputError(f"{self._output_name()} must return one iteration count per shot")
            iterations[:] = output.iterations
            output = output.corrections
        column = (
            "error of the model"
            if problem.is_binary
            else "qubit's X part, then each qubit's Z part"
        )
        bits = checked_output(output, len(syndromes), {problem.width: column}, self._output_name())
        converged = (flipped_by(problem.bit_detectors, bits) == syndromes).all(axis=1)
        return DecodeResult(bits, converged, iterations)

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        found = self._decode(syndromes, priors)
        observables = flipped_by(self.problem.bit_observables, found.corrections)
        gap = gap_from_iterations(found.converged, found.iterations)
        return Prediction(observables, found.converged, found.iterations, gap)

    # These three are cached properties, so that a subclass may also assign to them.
    @cached_property
    def problem(self) -> Problem:
        for value in (vars(self).get("code"), vars(self).get("model")):
            if isinstance(value, StabilizerCode | ErrorModel):
                return problem_of(value)
        raise InputError(f"{type(self).__name__}.__init__ must call super().__init__(code)")

    @cached_property
    def code(self) -> StabilizerCode:
        """The code that it decodes. A decoder for a model has none."""
        if self.problem.is_binary:
            raise AttributeError(f"the decoder for {self.problem} has a model, not a code")
        return self.problem.code

    @cached_property
    def model(self) -> ErrorModel:
        """The model that it decodes. A decoder for a code has none."""
        if not self.problem.is_binary:
            raise AttributeError(f"the decoder for {self.problem} has a code, not a model")
        return self.problem.model

    def to_sinter(self) -> Any:
        """Returns this decoder of a circuit as a `sinter.Decoder`, for sinter's `custom_decoders`.

        If a task has another model, such as the same circuit at another p or distance, one of
        nbp's own decoders is built again for that model. A decoder of your own runs as it is, so
        the task must have the same detectors and observables.

        Returns:
            The `sinter.Decoder`. It uses one thread.

        Examples:
            >>> import nbp
            >>> decoder = nbp.make_decoder("circuit_bp", nbp.load_circuit("repetition"))
            >>> custom_decoders = {"mine": decoder.to_sinter()}
        """
        if not self.problem.is_binary:
            raise InputError(f"sinter runs circuits, and this decoder is for {self.problem}")
        resources.optional("sinter", "peers")
        return import_module("nbp.decoders.sinter_subclass").WrappedDecoder(self)

    def decode_batch(
        self,
        syndromes: Any,
        threads: int | None = None,
        *,
        priors: Any = None,
        bit_packed: bool = False,
    ) -> DecodeResult:
        """Find a correction for each shot.

        Args:
            syndromes: (shots, m) bits, a column for each row of `code.symplectic`, or for each
                detector of a model. Lists, NumPy, SciPy sparse and torch all serve.
            threads: By default all usable cores. It does not change the result.
            priors: Each shot's own error probabilities: (shots, num_errors) on a model, and
                (shots, n, 3) for X, Z and Y on a code.
            bit_packed: Whether the syndromes are Stim's packed bytes, lowest bit first.

        Returns:
            The corrections, unpacked.

        Examples:
            >>> import nbp
            >>> decoder = nbp.make_decoder("bp4", nbp.load_code("five_qubit"), p=0.1)
            >>> decoder.decode_batch([[0, 0, 0, 1]]).corrections
            array([[1, 0, 0, 0, 0, 0, 0, 0, 0, 0]], dtype=uint8)
        """
        rows = self._checked_shots(syndromes, "syndromes", bit_packed)

        def blank(shots: int) -> DecodeResult:
            corrections = np.empty((shots, self.problem.width), np.uint8)
            return DecodeResult(corrections, np.empty(shots, bool), np.empty(shots, np.int32))

        size = self.problem.width
        return self._in_chunks(self._decode, blank, rows, bit_packed, priors, size, threads)

    def predict(
        self,
        events: Any,
        threads: int | None = None,
        *,
        priors: Any = None,
        bit_packed: bool = False,
    ) -> Prediction:
        """Predicts which observables each shot has flipped.

        This is the fastest way to decode. It stores no corrections, and may stop once the detectors
        in the observables' sector (X or Z) are explained.

        Args:
            events: (shots, num_detectors) bits, or a code's syndromes.
            threads: By default all usable cores. It does not change the result.
            priors: As for `decode_batch`.
            bit_packed: Whether the events are Stim's packed bytes, lowest bit first.

        Returns:
            The predictions, unpacked.

        Examples:
            >>> import nbp
            >>> model = nbp.ErrorModel.from_matrices([[1, 1, 0], [0, 1, 1]], 0.1, [[1, 0, 0]])
            >>> nbp.make_decoder("circuit_bp", model).predict([[1, 0], [1, 1]]).observables
            array([[1],
                   [0]], dtype=uint8)
        """
        rows = self._checked_shots(events, "events", bit_packed)
        if len(rows) == 1 and priors is None and threads in (None, 1) and not bit_packed:
            return self._predict(as_bits(rows, "syndromes").copy(), None)

        def blank(shots: int) -> Prediction:
            return Prediction(
                np.empty((shots, self.problem.num_observables), np.uint8),
                np.empty(shots, bool),
                np.empty(shots, np.int32),
                np.empty(shots, np.float32),
            )

        size = self._prediction_bytes()
        return self._in_chunks(self._predict, blank, rows, bit_packed, priors, size, threads)

    def decode(self, syndrome: Any) -> DecodeResult:
        """Find a correction for one shot.

        Args:
            syndrome: A bit for each check or detector.

        Returns:
            The result, without the shot axis.

        Examples:
            >>> import nbp
            >>> nbp.load_decoder("toric_L4").decode([1, 1] + [0] * 30).corrections.shape
            (64,)
        """
        bits = as_bits(syndrome, "syndrome")
        width = self.problem.detectors
        if bits.shape != (width,):
            raise InputError(f"syndrome: expected shape ({width},), got {bits.shape}")
        return self._decode_one(bits.copy())

    def _decode_one(self, syndrome: Array) -> DecodeResult:
        result = self._decode(syndrome[None], None)
        return DecodeResult(result.corrections[0], result.converged[0], result.iterations[0])

    def stream(
        self, *, buffer: int | None = None, commit: int | None = None, shots: int | None = None
    ) -> Stream:
        """Starts decoding a long experiment in sliding windows, as its detectors arrive.

        Only "circuit_bp", trained or not, supports this, and only on a model.

        Args:
            buffer: The number of rounds that a window looks ahead. The default is enough to
                preserve the code distance.
            commit: The number of rounds by which the window advances. The default is at least
                `buffer`, and the "fast" preset may raise it to as many as 200. Fewer rounds give
                shorter pauses, but more work in total.
            shots: The number of experiments to decode together, which takes less time per shot.

        Returns:
            The stream. A decoder may have several at once.

        Examples:
            >>> import nbp
            >>> stream = nbp.make_decoder("circuit_bp", nbp.load_circuit("repetition")).stream()
            >>> stream.push([0] * 24)
            >>> bool(stream.finish().converged)
            True
        """
        return self._stream(buffer, commit, shots)

    def _stream(self, buffer: int | None, commit: int | None, shots: int | None) -> Stream:
        raise InputError(
            "only circuit_bp, trained or untrained, can decode a stream, and only on a circuit"
        )

    def _prediction_bytes(self) -> int:
        """Returns roughly the bytes per shot that `_predict` needs, which sets the chunk size."""
        return self.problem.width

    def _checked_shots(self, values: Any, what: str, bit_packed: bool) -> Array:
        rows = as_array(values, what)
        width = self.problem.detectors
        if flag(bit_packed, "bit_packed"):
            width = (width + 7) // 8
            if rows.size and rows.dtype != np.uint8:
                raise InputError(f"{what}: expected packed bytes as uint8, got {rows.dtype}")
        if rows.shape == (0,):
            rows = rows.reshape(0, width)
        if rows.ndim != 2 or rows.shape[1] != width:
            raise InputError(f"{what}: expected shape (shots, {width}), got {rows.shape}")
        return rows

    def _checked_priors(self, priors: Any, shots: int) -> Array:
        if not self._takes_priors:
            raise InputError("priors: this decoder does not accept per-shot priors")
        array = as_probabilities(priors, "priors")
        shape = (shots, *self.problem.prior_shape)
        if array.shape != shape:
            raise InputError(f"priors: expected shape {shape}, got {array.shape}")
        return array if array.ndim == 3 else array[..., None]

    def _in_chunks(
        self,
        solve: Callable[[Array, Array | None], R],
        blank: Callable[[int], R],
        rows: Array,
        bit_packed: bool,
        priors: Any,
        shot_bytes: int,
        threads: int | None,
    ) -> R:
        """Converts and decodes the batch in chunks of bounded size, to avoid copying all of it."""
        shots = len(rows)
        threads = thread_count(threads)
        if not self.thread_safe:
            threads = 1
        if priors is not None:
            priors = self._checked_priors(priors, shots)
            shot_bytes += priors[:1].size

        def solve_part(part: slice) -> R:
            if bit_packed:
                bits = _unpacked(rows[part], self.problem.detectors)
            else:
                bits = as_bits(rows[part], "syndromes")
            if not bits.flags.writeable:  # Numba would compile everything again for this type.
                bits = bits.copy()
            return solve(bits, None if priors is None else _with_identity(priors[part]))

        parts = threads * (1 + shots * shot_bytes // (threads * CHUNK_BYTES))
        size = max(self._min_chunk, -(-shots // parts))
        if 0 < shots <= size:
            return solve_part(slice(None))
        out = blank(shots)

        def fill(part: slice) -> None:
            found = solve_part(part)
            for field in fields(out):
                getattr(out, field.name)[part] = getattr(found, field.name)

        in_threads(fill, [slice(start, start + size) for start in range(0, shots, size)], threads)
        return out


def _with_identity(errors: Array) -> Array:
    rest = 1 - errors.sum(axis=2, keepdims=True, dtype=np.float64)
    if rest.min(initial=0) < -1e-5:
        raise InputError(
            f"priors: a qubit's X, Z and Y probabilities sum to {1 - rest.min():g}, above 1"
        )
    return np.concatenate([np.maximum(rest, 0), errors], axis=2)
