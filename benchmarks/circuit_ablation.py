"""What each part of the circuit recipe is worth on surface_d5, for docs/circuit-training.md."""

from common import circuit_shots, table, train

import nbp
from nbp.evaluation.statistics import describe

CHANGES = ["probes=0", "shot_clip=0", "loss=sine", "pool=1", "tail=1"]
SHORT = [
    "circuit=surface_d5",
    "recipe.steps=200",
    "recipe.probe_shots=256",
    "validation.shots=1000",
]
SHOTS = 300_000

if __name__ == "__main__":
    model = nbp.load_circuit("surface_d5")
    events, flips = circuit_shots(model, SHOTS)

    def row(label, decoder_for):
        found = [decoder_for(preset).predict(events) for preset in ("one_pass", "fast")]
        return [label, *(describe(int((x.observables != flips).sum()), SHOTS) for x in found)]

    rows = [row("untrained", lambda preset: nbp.make_decoder("circuit_bp", model, preset=preset))]
    for change in [None, *CHANGES]:
        overrides = [f"recipe.{change}"] if change else []
        last = train(f"circuit_ablation/{change}", *SHORT, *overrides) / "last.ckpt"
        label = f"`{overrides[0]}`" if change else "none"
        rows.append(row(label, lambda preset, last=last: nbp.load_decoder(last, preset)))
    table("The last checkpoint's failures", ["Change", "`one_pass`", "`fast`"], rows)
