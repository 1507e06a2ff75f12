"""Coarse groups of a factored graph's checks and variables, by which a few weights are tuned."""

from typing import NamedTuple

import numpy as np

from nbp.graph.classes import Classes
from nbp.graph.factoring import Factored
from nbp.values import Array

# A check is a tie or a detector, each on the other side or on the observables'.
CHECK_ROLES = 4
# A variable is a component on either side, an error on either side, or an error on both.
COMPONENT_ROLES = 2
VARIABLE_ROLES = 5


class Roles(NamedTuple):
    """For each class: the role of its edges' checks, or of its variables."""

    edges: Array
    variables: Array


def roles_of(factored: Factored, classes: Classes) -> Roles:
    bearing = factored.bearing_components.astype(np.int64)
    of_detectors = 2 + factored.bearing[factored.detector_order]
    of_checks = np.concatenate([bearing[factored.tied], of_detectors])
    one_sided = COMPONENT_ROLES + np.minimum(factored.parts @ bearing, 1)
    of_errors = np.where(factored.parts.getnnz(axis=1) > 1, VARIABLE_ROLES - 1, one_sided)
    of_variables = factored.on_variables(of_errors)
    of_variables[: factored.count] = bearing
    roles = Roles(np.zeros_like(classes.edge_keys), np.zeros_like(classes.variable_keys))
    roles.edges[classes.edges] = of_checks[factored.graph.edge_check]
    roles.variables[classes.variables] = of_variables
    return roles
