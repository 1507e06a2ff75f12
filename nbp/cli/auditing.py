"""nbp audit."""

from nbp import auditing
from nbp.cli.settings import run_folder, with_decoder_entry
from nbp.values import Settings


def run_audit(config: Settings) -> None:
    out = None if config["out"] is None else run_folder(config["out"], "audit")
    print(auditing.audit(**with_decoder_entry({**config, "out": out}, auditing.audit)))
    if out:
        print(f"\nIn {out}: {', '.join(auditing.FILES)}")
