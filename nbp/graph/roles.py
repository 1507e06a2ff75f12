"""Roles: coarse groups of a factored graph's checks and variables, for the evolution strategy.

`training/tasks/search.py` tunes a few scalars for each role. `graph/factoring.py` defines the terms
component, tie and sector (an X or Z sector).
"""

from typing import NamedTuple

import numpy as np

from nbp.graph.classes import Classes
from nbp.graph.factoring import Factored
from nbp.values import Array

# Check roles: 0 and 1 are ties, and 2 and 3 are detectors. Odd roles are on the observables'
# sector.
CHECK_ROLES = 4
# Variable roles: 0 and 1 are components, 2 and 3 are single-sector errors, and 4 is an error on
# several sectors. Odd roles are on the observables' sector.
COMPONENT_ROLES = 2
VARIABLE_ROLES = 5


class Roles(NamedTuple):
    """The role of the checks of each edge class, and the role of each variable class."""

    edges: Array
    variables: Array


def roles_of(factored: Factored, classes: Classes) -> Roles:
    is_observed = factored.is_observed_component.astype(np.int64)
    of_detectors = 2 + factored.is_observed[factored.detector_order]
    of_checks = np.concatenate([is_observed[factored.tied], of_detectors])
    single_sector = COMPONENT_ROLES + np.minimum(factored.parts @ is_observed, 1)
    of_errors = np.where(factored.parts.getnnz(axis=1) > 1, VARIABLE_ROLES - 1, single_sector)
    of_variables = factored.on_variables(of_errors)
    of_variables[: factored.count] = is_observed
    roles = Roles(np.zeros_like(classes.edge_keys), np.zeros_like(classes.variable_keys))
    roles.edges[classes.edges] = of_checks[factored.graph.edge_check]
    roles.variables[classes.variables] = of_variables
    return roles
