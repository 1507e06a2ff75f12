"""Runs the sweep on a range of seeds, and prints the kernels that no seed has reached."""

import argparse
import gc
import re
import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

import nbp
from nbp.checked_mode import CHECK_BOUNDS
from tests.whole_package.sweep import on_codes, on_models

PARTS = {
    "models": on_models.decode_model,
    "long_models": on_models.decode_long_model,
    "model_training": on_models.train,
    "codes": on_codes.decode_code,
    "supernode": on_codes.decode_dual_containing_code,
    "qudits": on_codes.decode_qudit_code,
    "bit_flipping": on_codes.flip_bits,
    "code_training": on_codes.train,
}


def kernels_not_reached():
    root = Path(nbp.__file__).parent
    for path in sorted(root.rglob("*.py")):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for name in re.findall(r"^@kernel\ndef (\w+)", path.read_text("utf-8"), re.MULTILINE):
            # A private kernel may be called only by other kernels, which the cache then hides.
            if not name.startswith("_") and not getattr(import_module(module), name).signatures:
                yield f"{module}.{name}"


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.whole_package.sweep", description=__doc__
    )
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="one more than the last seed")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    if not CHECK_BOUNDS:
        parser.error("set NBP_CHECK_BOUNDS=1")
    gc.set_threshold(100_000)  # Otherwise a tenth of the compilation time is garbage collection.
    warnings.simplefilter("ignore", UserWarning)
    failures = 0
    for part in arguments.parts:
        for seed in range(arguments.first, arguments.stop):
            try:
                PARTS[part](np.random.default_rng(seed), seed)
            except Exception:
                failures += 1
                print(f"{part} fails on seed {seed}:\n{traceback.format_exc()}", file=sys.stderr)
    print("kernels not reached:", ", ".join(kernels_not_reached()) or "none")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
