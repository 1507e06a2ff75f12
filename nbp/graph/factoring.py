"""Factors a detector error model into its X and Z sectors, keeping the correlations between them.

This does for a circuit what BP4 does for a code. A Y-like error forms 4-cycles with its X and Z
parts, and these cycles make BP fail. The method that removes them is that of Maan et al. (GARI,
2025). The code uses these terms:

A *sector* is a set of detectors, such as X or Z. A sector is *observed* if it has an observable. A
*component* is a distinct symptom (a set of flipped detectors and observables) within one sector, so
every error is a sum of components. In the factored graph, detectors are connected to components
only. A *tie* is an extra check, which makes a component equal to the XOR of the errors that contain
it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import expit

from nbp.algebra import gf2
from nbp.graph import sectors
from nbp.graph.merging import Merged, costs_of, distinct_rows, odd_chances
from nbp.graph.tanner import TannerGraph
from nbp.values import Array, Sparse


@dataclass(frozen=True, eq=False)
class Factored:
    """A factored problem. The variables of `graph` are the components, then the errors in ties.

    A component needs a tie only if it is part of an error with several components. Otherwise the
    component is an error by itself, and one variable stands for both. A problem that does not
    factor has no ties.
    """

    merged: Merged
    sector: Array  # The sector of each detector, and then of each observable.
    components: Sparse  # (components, detectors + observables)
    parts: Sparse  # (errors, components): the components that each error consists of.
    recipes: Sparse  # (components, errors): for each component, a set of errors whose sum it is.
    # In a sliding window: from this detector on, errors may be truncated by the window's open end.
    open_from: int | None = None

    @property
    def detectors(self) -> int:
        return self.merged.detectors

    @property
    def count(self) -> int:
        """The number of components."""
        return int(self.components.shape[0])

    @cached_property
    def is_observed(self) -> Array:
        """Flags the detectors and observables whose sector has an observable.

        A prediction needs to explain only the flagged detectors. If the problem has no observables,
        every detector is flagged.
        """
        observed = self.sector[self.detectors :]
        return np.isin(self.sector, observed if len(observed) else self.sector)

    @cached_property
    def is_observed_component(self) -> Array:
        return np.asarray(self.is_observed[self.components.indices[self.components.indptr[:-1]]])

    def observed_symptoms(self) -> tuple[Sparse, int]:
        """Returns the symptoms of the observed sector's components, and its number of detectors."""
        symptoms = self.components[self.is_observed_component][:, self.is_observed]
        return symptoms, int(self.is_observed[: self.detectors].sum())

    @cached_property
    def tied(self) -> Array:
        """The components that have a tie, in the order of the schedule."""
        tied = np.unique(self.parts[self.parts.getnnz(axis=1) > 1].indices)
        # Ties on the observables' sector come last, so they get the other sector's messages within
        # the same iteration. Ties of equal weight are adjacent, which spares the CPU branch
        # mispredictions at the end of the loop over a tie's edges.
        weights = self.parts.getnnz(axis=0)[tied]
        return np.asarray(tied[np.lexsort((weights, self.is_observed_component[tied]))])

    @cached_property
    def error_variable(self) -> Array:
        """The variable that holds each error's prior."""
        variable = self.parts.indices[self.parts.indptr[:-1]].astype(np.int64)
        in_ties = self.parts.T.tocsr()[self.tied].indices
        first = np.sort(np.unique(in_ties, return_index=True)[1])  # In order of first use by a tie.
        variable[in_ties[first]] = self.count + np.arange(len(first))
        return np.asarray(variable)

    @cached_property
    def detector_order(self) -> Array:
        """The detectors in the order of the schedule, which has the observables' sector last."""
        return np.argsort(self.is_observed[: self.detectors], kind="stable")

    @cached_property
    def graph(self) -> TannerGraph:
        """The Tanner graph. Its checks are the ties, then detectors in `detector_order`."""
        variables = max(self.count, int(self.error_variable.max(initial=-1)) + 1)
        own = gf2.selection(self.tied, variables)
        errors = self.parts.T.tocsr()[self.tied] @ gf2.selection(self.error_variable, variables)
        detectors = self.components.T.tocsr()[self.detector_order]
        detectors.resize(self.detectors, variables)
        return TannerGraph.from_binary(sp.vstack([own + errors, detectors]))

    @cached_property
    def _variable_error(self) -> Array:
        """The error that each variable stands for, or -1 for a component with a tie."""
        errors = np.full(self.graph.variables, -1)
        errors[self.error_variable] = np.arange(len(self.error_variable))
        return errors

    def on_variables(self, on_errors: Array) -> Array:
        """Maps (..., errors) values to (..., variables). A component with a tie gets 0."""
        # NumPy gathers along the last axis several times faster than it scatters.
        values = on_errors.take(self._variable_error, axis=-1)
        values[..., self._variable_error < 0] = 0
        return values

    @cached_property
    def graphlike(self) -> bool:
        """Whether no component of the observed sector has more than two detectors."""
        checks = self.components[self.is_observed_component][:, : self.detectors]
        return bool(checks.getnnz(axis=1).max(initial=0) <= 2)

    def marginals(self, chances: Array) -> Array:
        """Returns the marginal probability of each component, from the errors' probabilities."""
        return odd_chances(self.parts.T, chances)

    def lone_share(self, chances: Array) -> float:
        """Returns the share of the tied components' probability due to single-sector errors.

        For example, it is 1/2 if an X component comes from an X error and an equally likely Y
        error.
        """
        is_lone = self.parts.getnnz(axis=1) == 1
        tied = self.parts.T.tocsr()[self.tied]
        total = float((tied @ chances).sum())
        return float((tied @ (chances * is_lone)).sum()) / total if total else 1.0

    def component_costs(self, costs: Array) -> Array:
        """Returns each component's marginal Λ = ln((1 − p) / p), from the (rows, errors) Λ."""
        return costs_of(self.marginals(expit(-costs.astype(np.float64))))


def _recipes(parts: Sparse, chances: Array) -> Sparse | None:
    """Returns a (components, errors) matrix: for each component, errors whose sum it is.

    Components are solved for in turn, each from the likeliest error that has no other unsolved
    component. Returns None if some component cannot be isolated in this way.
    """
    errors, count = parts.shape
    recipes = sp.csr_matrix((count, errors), dtype=np.uint8)
    known = np.zeros(count, bool)
    while not known.all():
        unknown = (parts @ sp.diags((~known).astype(np.uint8), dtype=np.uint8)).tocsr()
        unknown.eliminate_zeros()
        usable = np.flatnonzero(unknown.getnnz(axis=1) == 1)
        if not len(usable):
            return None
        usable = usable[np.argsort(-chances[usable], kind="stable")]
        found, first = np.unique(unknown[usable].indices, return_index=True)
        chosen = usable[first]
        rows = gf2.selection(chosen, errors) + gf2.multiply(parts[chosen], recipes)
        recipes = gf2.mod2(recipes + gf2.selection(found, count).T @ rows)
        known[found] = True
    return recipes


def split(merged: Merged, sector: Array, chances: Array) -> Factored | None:
    """Factors along the given sectors. Returns None if `_recipes` cannot isolate a component."""
    entries = merged.symptoms.tocoo()
    places = entries.row.astype(np.int64) * len(sector) + sector[entries.col]
    pieces, piece = np.unique(places, return_inverse=True)
    rows = sp.csr_matrix((entries.data, (piece, entries.col)), (len(pieces), len(sector)))
    components, component = distinct_rows(rows)
    ones = np.ones(len(pieces), np.uint8)
    shape = entries.shape[0], components.shape[0]
    parts = sp.csr_matrix((ones, (pieces // max(len(sector), 1), component)), shape)
    recipes = _recipes(parts, chances)
    return None if recipes is None else Factored(merged, sector, components, parts, recipes)


def whole(merged: Merged) -> Factored:
    """Returns the trivial factoring: there is one sector, and each error is its own component."""
    same = sp.identity(merged.symptoms.shape[0], np.uint8, format="csr")
    return Factored(merged, np.zeros(merged.symptoms.shape[1], int), merged.symptoms, same, same)


def factor(merged: Merged, chances: Array, suggested: Sparse | None = None) -> Factored:
    """Returns the candidate factoring whose largest component has the fewest detectors.

    Args:
        merged: The distinct errors.
        chances: Their probabilities.
        suggested: Symptoms that the model declares to be single-sector, as Stim does with ^.
    """
    if not merged.symptoms.nnz:
        return whole(merged)
    found = []
    for pieces in (sectors.indivisible(merged), suggested):
        if pieces is not None:
            found.append(split(merged, sectors.find_sectors(merged, pieces, chances), chances))

    def heaviest(factored: Factored) -> int:
        return int(factored.components[:, : merged.detectors].getnnz(axis=1).max())

    return min([*filter(None, found), whole(merged)], key=heaviest)
