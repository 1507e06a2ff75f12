"""nbp's decoders under the names that `sinter collect` takes."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.for_sinter import SinterMethods
from nbp.decoders.min_sum.options import REVISION
from nbp.decoders.registry import make_decoder
from nbp.decoders.trained import decoder_of, moved, require_runnable
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import DECODER, locate, read_trained
from nbp.formats.weights.decoder_file import fingerprint
from nbp.loading import with_network
from nbp.trained import Trained
from nbp.values import number

# A *revision* is a version of the decoding algorithm, and revisions differ in their predictions.
# From this revision on, the decoder names include its number, like the r3 in nbp-fast-r3-untrained.
FIRST_NAMED_REVISION = 2
# Calibrating these checkpoints again changed their hashes. The old hashes are kept, so that the
# decoder names of revision 2 still work.
EARLIER_HASHES = {"bb_72_circuit": "15b8112b", "bb_144_circuit": "41e7b4ba"}


@dataclass(frozen=True)
class SinterDecoder(SinterMethods):
    """A preset of "circuit_bp", with trained weights or with none.

    Attributes:
        notice: A warning that is given when sinter uses this decoder.
    """

    preset: str
    trained: Trained | None
    discard_below: float | None = None
    notice: str | None = None

    def decoder_for(self, model: ErrorModel) -> Decoder:
        if self.notice:
            warnings.warn(self.notice, stacklevel=2)
        if self.trained is None:
            return make_decoder("circuit_bp", model, preset=self.preset)
        return decoder_of([moved(self.trained, model, False)], self.preset)


class _Names(dict[str, SinterDecoder]):
    """Decoders by name. Names of earlier revisions can be looked up, but iteration skips them."""

    def __iter__(self) -> Iterator[str]:
        return (name for name, decoder in self.items() if not getattr(decoder, "notice", None))


def _weights_labels(checkpoint: str | os.PathLike[str], trained: Trained) -> list[str]:
    """Returns labels like name-hash: the current one, and then any from `EARLIER_HASHES`."""
    path = locate(checkpoint).resolve()
    digest = hashlib.sha256(f"{fingerprint(trained)}{sorted(trained.accurate.items())}".encode())
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.parent.name if path.name == DECODER else path.stem)
    earlier = [EARLIER_HASHES[name]] if name in EARLIER_HASHES else []
    return [f"{name}-{one}" for one in (digest.hexdigest()[:8], *earlier)]


def sinter_decoders(
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    discard_below: float | None = None,
    network: Any = None,
) -> dict[str, SinterDecoder]:
    """Returns the presets "fast" and "accurate", for sinter's `custom_decoders`.

    On the command line, give sinter `--custom_decoders_module_function nbp:sinter_decoders`.

    sinter adds up all counts that have the same decoder name. To keep different decoders apart, the
    full name of each preset holds the revision of the decoder, a hash of the weights or
    "untrained", and the value of `discard_below` if it is set. "nbp" and "nbp-accurate" are short
    names for the same two decoders. The name of an earlier revision runs the current decoder, with
    a warning that gives the current name.

    Args:
        checkpoint: Weights trained on a circuit: the name of a checkpoint that comes with nbp, a
            file, or the folder of a training run. The weights are transferred to the detector error
            model of each sinter task. The default is the environment variable NBP_CHECKPOINT, or
            else no weights.
        discard_below: Shots whose logical gap is smaller than this count as sinter's discards. The
            gap is the log-likelihood ratio of the two likeliest logical classes, in nats.
        network: The class of your own network, if the weights were trained with one. The default
            is the environment variable NBP_NETWORK, which holds a name like "my_module.Mine".

    Returns:
        The decoders by name. Each uses one thread.

    Examples:
        >>> decoders = sinter_decoders()
        >>> [name in decoders for name in ("nbp", "nbp-accurate", "nbp-fast-r3-untrained")]
        [True, True, True]
        >>> "nbp-fast-r3-untrained-discard2.5" in sinter_decoders(discard_below=2.5)
        True
    """
    if checkpoint is None:
        checkpoint = os.environ.get("NBP_CHECKPOINT") or None
    trained = None
    endings = ["untrained"]
    if checkpoint is not None:
        network = os.environ.get("NBP_NETWORK") or None if network is None else network
        (trained,) = with_network([read_trained(checkpoint)], network)
        if not isinstance(trained.problem.source, ErrorModel):
            raise InputError(
                f"the checkpoint is for the code {trained.problem}, but sinter needs a checkpoint "
                "that was trained on a circuit"
            )
        require_runnable(trained)
        endings = _weights_labels(checkpoint, trained)
    if discard_below is not None:
        discard_below = number(discard_below, "discard_below")
        endings = [f"{ending}-discard{discard_below!r}" for ending in endings]
    decoders = _Names()
    for short_name, preset in (("nbp", "fast"), ("nbp-accurate", "accurate")):
        name = f"nbp-{preset}-r{REVISION}-{endings[0]}"
        decoders[short_name] = decoders[name] = SinterDecoder(preset, trained, discard_below)
        for revision, ending in product(range(FIRST_NAMED_REVISION, REVISION), endings):
            earlier = f"nbp-{preset}-r{revision}-{ending}"
            notice = (
                f"{earlier} now runs its successor {name}, whose predictions differ; use the new "
                "name, so that sinter keeps the old and the new counts apart"
            )
            decoders[earlier] = replace(decoders[name], notice=notice)
    return decoders
