"""Trains on toric_L8 with one part of the default recipe changed at a time, and measures the FER.

It prints the ablation table of docs/training-results.md.
"""

from common import evaluate, rate, table, train

SHORT = "recipe.steps=500"
VARIANTS = {
    "default": [SHORT],
    "paper": ["recipe=paper"],
    **{
        change: [SHORT, f"recipe.{change}"]
        for change in (
            "shot_clip=0",
            "tail=null",
            "loss=sine",
            "pool=1",
            "extras=false",
            "sharing=edge",
        )
    },
}

if __name__ == "__main__":
    rows = []
    for name, changes in VARIANTS.items():
        folder = f"ablation/{name.replace('=', '_')}"
        last = f"checkpoint={train(folder, 'code=toric_L8', *changes) / 'last.ckpt'}"
        found = evaluate(f"{folder}/eval", last, "p=0.09", "failures=null", "shots=100000")
        rows.append([f"`{' '.join(changes[-1:])}`", rate(found.points[0])])
    table("The last checkpoint's FER at p = 0.09", ["Change", "FER"], rows)
