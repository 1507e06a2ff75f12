"""The family and the distance of each code or circuit, which place it in a threshold plot."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from nbp import config
from nbp.catalog import circuit_config_of, load_code
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.evaluation.graphlike import graphlike_distance
from nbp.problem import CodeProblem, Problem
from nbp.values import Settings, whole

# Published code distances, from Bravyi et al. (bb), Panteleev and Kalachev (gb, hp_1922), and Kuo
# and Lai (hp_129).
PUBLISHED = {
    "bb_72": 6,
    "bb_144": 12,
    "bb_288": 18,
    "five_qubit": 3,
    "gb_a2": 8,
    "gb_a3": 8,
    "gb_a4": 9,
    "hp_129": 3,
    "hp_1922": 16,
    "steane": 3,
}
QUBITS_OVER_D_SQUARED = {"toric": 2, "surface": 1}


@dataclass(frozen=True)
class Size:
    """What a result file records of a code or a circuit for finite-size scaling.

    Attributes:
        family: The family in the catalogue, or "" for a user's own code or circuit.
        distance: None if it is unknown. A named circuit has the distance of its code.
        is_given: Whether the user gave the distance. Codes whose distances were all given are
            treated as one family.
    """

    family: str = ""
    distance: int | None = None
    is_given: bool = False

    @classmethod
    def read(cls, entry: Settings) -> "Size":
        distance = None if entry["distance"] is None else whole(entry["distance"], "distance", 1)
        return cls(str(entry["family"]), distance, bool(entry["is_given"]))

    def updated(self, newer: "Size") -> "Size":
        """Returns `newer`, or this record if `newer` would drop a known or user-given distance."""
        is_lost = newer.distance is None or (self.is_given and not newer.is_given)
        return self if is_lost and self.distance is not None else newer


def _catalogued_distance(code: StabilizerCode) -> int | None:
    if code.family in QUBITS_OVER_D_SQUARED:
        return math.isqrt(code.n // QUBITS_OVER_D_SQUARED[code.family])
    # A config's parameters can be changed under its name, so the name alone proves nothing.
    if code.name in PUBLISHED and load_code(code.name).same_checks(code):
        return PUBLISHED[code.name]
    return None


def of_problem(problem: Problem) -> Size:
    """Returns the size of a code under its noise, or of a model."""
    if problem.is_binary:
        named = circuit_config_of(problem.model)
        return Size("", graphlike_distance(problem)) if named is None else of_circuit(named)
    code = problem.code
    family = "" if code.family == "files" else code.family
    return Size(family, _catalogued_distance(code) or graphlike_distance(problem))


def of_circuit(named: Settings) -> Size:
    """Returns the size of the named circuit with this config."""
    family = str(named["family"])
    if "d" in named:
        return Size(family, int(named["d"]))
    if "code" in named:
        code = named["code"]
        size = of_problem(CodeProblem(load_code(code) if isinstance(code, str) else code))
        return Size(f"{family} {size.family}".strip(), size.distance)
    for name in ("bb_72", "bb_144", "bb_288"):
        stock = config.group_option("circuit", name)
        if all(named.get(key) == stock[key] for key in ("ell", "m", "a", "b")):
            return Size(family, PUBLISHED[name])
    return Size(family)


def recognised(name: str, facts: Settings) -> Size:
    """Returns the size of a named code or circuit, for result files that record no sizes."""
    if "checks" not in facts:
        match = re.fullmatch(r"(surface|repetition)_d([1-9]\d*)", name)
        # Only named circuits have a recorded basis.
        return Size(match[1], int(match[2])) if match and "basis" in facts else Size()
    family = name.partition("_")[0]
    if name in PUBLISHED:
        code = load_code(name)
    elif family in QUBITS_OVER_D_SQUARED:
        distance = math.isqrt(facts["n"] // QUBITS_OVER_D_SQUARED[family])
        if not 2 <= distance <= 300:
            return Size()
        code = load_code(family, **{"L" if family == "toric" else "d": distance})
    else:
        return Size()
    problem = CodeProblem(code)
    return of_problem(problem) if problem.facts()["checks"] == facts["checks"] else Size()


def with_given(sizes: Mapping[str, Size], distance: Any) -> dict[str, Size]:
    """Returns the sizes with the user's `distance`: a list in their order, or a mapping by name."""
    if distance is None:
        return dict(sizes)
    names = ", ".join(sizes)
    if not isinstance(distance, Mapping):
        values = config.as_list(distance)
        if len(values) != len(sizes):
            raise InputError(
                f"distance: expected one number for each of {names}, got {len(values)}; "
                f"type {_example(list(sizes))}"
            )
        distance = dict(zip(sizes, values, strict=True))
    given = {str(name): whole(value, "distance", 1) for name, value in distance.items()}
    if unknown := given.keys() - sizes.keys():
        raise InputError(f"distance: there is no {min(unknown)!r} among {names}")
    return {
        name: replace(size, distance=given[name], is_given=True) if name in given else size
        for name, size in sizes.items()
    }


def _example(names: Sequence[str]) -> str:
    return f"distance=[{','.join(f'D{index + 1}' for index in range(len(names)))}]"


def require_distances(sizes: Mapping[str, Size]) -> dict[str, int]:
    """Returns the distance of each code or circuit, or asks the user for them."""
    if unknown := [name for name, size in sizes.items() if size.distance is None]:
        raise InputError(
            f"nbp cannot determine the distance of {', '.join(unknown)}; give "
            f"{_example(list(sizes))} with the distances of {', '.join(sizes)} in that order"
        )
    return {name: size.distance or 0 for name, size in sizes.items()}
