"""nbp trapping_sets and nbp search_tbf."""

from nbp.cli.settings import path_of
from nbp.decoders.bit_flip.engine import format_rule
from nbp.decoders.bit_flip.search import Search, trapping_sets
from nbp.errors import InputError
from nbp.formats import atomic
from nbp.jit import thread_count
from nbp.sources import code_of
from nbp.values import Settings, flag, number, one_of, whole

SHOWN_CHILDREN = 4


def census(config: Settings) -> None:
    code = code_of(config["code"])
    errors = one_of(config["errors"], "errors", ("X", "Z"))
    try:
        families = trapping_sets(code, "XZ".index(errors)).census(
            whole(config["largest"], "largest", 2)
        )
    except InputError as error:
        raise InputError(f"trapping-set analysis: {error}") from None
    print(f"{code}, {errors} errors")
    print(f"{'cycles':>19s}  {'end in':10s} {'sets':>5s}  growth")
    for family in families:
        path = [str(label) for label in family.path]
        steps = (
            path if len(path) <= SHOWN_CHILDREN + 1 else [*path[:SHOWN_CHILDREN], "...", path[-1]]
        )
        end, sets = (path[-1], str(len(family.members))) if family.closed else ("size limit", "")
        note = ", a symmetric stabilizer" if family.symmetric else ""
        print(
            f"{family.cycles:7d} of length {family.cycle}  {end:10s} {sets:>5s}  "
            f"{' > '.join(steps)}{note}"
        )
    if not families:
        print("The graph has no short cycles.")


def search(config: Settings) -> None:
    code = code_of(config["code"])
    out = None if config["out"] is None else path_of(config["out"])
    atomic.require_new([out] if out else [], flag(config["overwrite"], "overwrite"))
    weight, largest, size = (whole(config[key], key, 1) for key in ("weight", "largest", "size"))
    found = Search(code, config["iterations"], config["seed"], thread_count(config["threads"]))
    missed = found.run(
        weight,
        largest,
        size,
        number(config["p"], "p", 0, 1, strict=True),
        lambda line: print(line, flush=True),
    )
    print(
        f"{missed:,} error patterns of weight up to {weight} inside the trapping sets remain "
        "uncorrected."
    )
    rules = [format_rule(rule) for rule in found.rules]
    print(f"Use with: decoder=collective_tbf decoder.rules=[{','.join(rules)}]")
    if out:
        head = f"name: collective_tbf\nkind: bit_flip\niterations: {config['iterations']}\nrules:\n"
        atomic.write(out, head + "".join(f"  - {rule}\n" for rule in rules))
