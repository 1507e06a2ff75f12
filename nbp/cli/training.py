"""nbp train."""

from nbp.cli.settings import group, run_folder
from nbp.cli.sources import code_of
from nbp.decoders.trained import read_members
from nbp.errors import InputError
from nbp.formats.checkpoint import DECODER
from nbp.noise import Noise
from nbp.training import run
from nbp.training.machine import Machine
from nbp.training.module import Training
from nbp.training.recipe import Recipe
from nbp.training.selection import BEST, LAST
from nbp.values import Settings, flag


def train(config: Settings) -> None:
    code = code_of(config) if config.get("code") else None
    init = None
    if config["init"] is not None:
        init = read_members(str(config["init"]), code, flag(config["transfer"], "transfer"))[0]
        code = init.code
    if code is None:
        raise InputError("code= is required; nbp list names the codes")
    machine = group(config, "trainer", Machine)
    if config["out"] is None and (config["resume"] or machine.launcher()):
        raise InputError("out= is required to resume, and when srun or torchrun starts the ranks")
    out = run_folder(config["out"], code.name)
    job = run.Job(
        code=code,
        noise=Noise.of(config["noise"]),
        recipe=group(config, "recipe", Recipe),
        validation=group(config, "validation", run.Validation),
        machine=machine,
        out=out,
        seed=config["seed"],
        init=init,
        accurate={key: value for key, value in config["accurate"].items() if value is not None},
        resume=config["resume"],
        overwrite=config["overwrite"],
    )

    def announce(training: Training) -> None:
        start, parameters = training.start, sum(p.numel() for p in training.parameters())
        prior = ", ".join(
            f"{k} {x:g}" for k, x in start.history.entries().items() if k in ("epsilon0", "w_r")
        )
        print(
            f"{code}: {start.graph.checks} checks, {start.weights.stages} iterations, "
            f"{parameters:,} parameters, {prior}"
        )
        print(f"Watch with: tensorboard --logdir {out} --host 127.0.0.1", flush=True)

    try:
        record = run.train(job, announce)
    except KeyboardInterrupt as stop:
        stop.add_note(f"To continue, repeat the command with out={out} resume=true")
        raise
    if record is None:
        return
    print("\nValidation FER   before    after")
    for rate, before, after in zip(record["rates"], record["start"], record["best"], strict=True):
        print(f"  p = {rate:<8g} {before:8.4f} {after:8.4f}")
    step = record["best_step"]
    print(
        f"The best decoder is from step {step}."
        if step
        else "Training did not beat the start, which is kept."
    )
    print(f"Decoder:     {out / DECODER}\nCheckpoints: {out / BEST}, {out / LAST}")
    print(f"Next:        nbp evaluate checkpoint={out / DECODER}")
