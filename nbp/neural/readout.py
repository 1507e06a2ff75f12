"""Reads a network's beliefs: whether they explain the syndrome, and what their loss is.

A readout knows the code or the circuit, but nothing of the network. So the same readout serves the
built-in networks and any module of the user's. Shots are on the last axis of every tensor here.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.graph.tanner import TannerGraph
from nbp.kernels.parity import flipped_by
from nbp.neural import losses
from nbp.neural.parity import ParityMatrix, constant
from nbp.neural.update_rule import RowGroups
from nbp.problem import Problem


class CodeReadout(nn.Module):
    """Reads a code's (n, 3, shots) beliefs: ln(P(I) / P(ζ)) on each qubit, for ζ = X, Z and Y.

    Attributes:
        normaliser: The graph whose rows are the stabilizer checks, and then the logical operators.
    """

    def __init__(self, code: StabilizerCode) -> None:
        super().__init__()
        graph = TannerGraph.from_code(code)
        self.normaliser = replace(graph, matrix=pauli.sparse_symbols(code.normaliser))
        self.checks = ParityMatrix(pauli.swap_halves(code.symplectic))
        self.rows = RowGroups(self.normaliser)
        self.entry_pauli = constant(self.normaliser.edge_fault)  # Indices 3 · qubit + Pauli.
        row_weights = self.normaliser.check_weights
        by_weight = np.argsort(row_weights, kind="stable")  # The order of `RowGroups`.
        self.is_logical = constant(by_weight[row_weights[by_weight] > 0] >= code.m)

    def syndromes(self, errors: Tensor) -> Tensor:
        """Returns the (m, shots) syndromes of (2n, shots) errors [X | Z]."""
        syndromes: Tensor = self.checks(errors)
        return syndromes

    def decision(self, beliefs: Tensor) -> Tensor:
        """Returns the likeliest error on each qubit, as (2n, shots) bits [X | Z]."""
        x, z, y = beliefs.unbind(1)
        x_or_z = torch.minimum(x, z)
        is_error = torch.minimum(x_or_z, y) <= 0
        is_y = y < x_or_z
        bits = torch.cat([is_error & (is_y | (x <= z)), is_error & (is_y | (z < x))])
        return bits.to(beliefs.dtype)

    def is_converged(self, beliefs: Tensor, syndromes: Tensor) -> Tensor:
        """Flags the shots whose hard decision reproduces the syndrome."""
        return (self.syndromes(self.decision(beliefs)) == syndromes).all(0)

    def error_signs(self, errors: Tensor) -> Tensor:
        """Returns −1 for each entry of the normaliser that the error anticommutes with, else +1."""
        x, z = errors.chunk(2)
        anticommutes = torch.stack([z, x, (x + z) % 2], 1).flatten(0, 1)
        return 1 - 2 * anticommutes.index_select(0, self.entry_pauli)

    def loss(self, llr: Tensor, signs: Tensor, kind: str, logical_weight: float) -> Tensor:
        """Returns each shot's loss, from the output of `commuting_llrs` and of `error_signs`."""
        residual = llr.flatten(0, 1).index_select(0, self.entry_pauli) * signs
        rows = torch.cat([losses.row_losses(block, kind) for block in self.rows.split(residual)])
        return (rows * (1 + (logical_weight - 1) * self.is_logical[:, None])).sum(0)


class CircuitReadout(nn.Module):
    """Reads (components, shots) beliefs on the X or Z sector that holds the observables.

    A component is the part of an error that lies in one sector; see `graph/factoring.py`.

    Attributes:
        components: The indices of the components in the observables' sector.
        detectors: How many detectors that sector has.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        factored = problem.factored
        rows = np.flatnonzero(factored.is_observed)
        self.components = np.flatnonzero(factored.is_observed_component)
        self.detectors = int((rows < factored.detectors).sum())
        self.rows = constant(rows)
        entries = factored.components[self.components][:, rows]
        self.flips = ParityMatrix(entries.T)
        # An error with p > 1/2 is taken to have happened, and BP looks for its absence.
        likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
        self.usual_flips = constant(flipped_by(problem.symptoms, likely)[0])

    def unexplained(self, bits: Tensor) -> Tensor:
        """Undoes the flips of errors with p > 1/2. `bits` are detectors, then any observables."""
        return (bits + self.usual_flips[: len(bits), None]) % 2

    def is_converged(self, beliefs: Tensor, events: Tensor) -> Tensor:
        """Flags the shots whose hard decision explains every detector in the sector."""
        wanted = self.unexplained(events).index_select(0, self.rows[: self.detectors])
        found: Tensor = self.flips((beliefs < 0).to(beliefs.dtype))
        return (found[: self.detectors] == wanted).all(0)

    def losses(
        self, beliefs: Tensor, events: Tensor, observables: Tensor, kind: str
    ) -> tuple[Tensor, Tensor]:
        """Scores (iterations, components, shots) beliefs by soft parities.

        Returns the sum of the detectors' losses, (iterations, shots), and the loss of each
        observable, (iterations, observables, shots).
        """
        truth = self.unexplained(torch.cat([events, observables])).index_select(0, self.rows)
        column, row = self.flips.column, self.flips.row
        rows = torch.stack([losses.list_losses(llr, column, row, truth, kind) for llr in beliefs])
        return rows[:, : self.detectors].sum(1), rows[:, self.detectors :]


Readout = CodeReadout | CircuitReadout


def readout_of(problem: Problem) -> Readout:
    """Returns the readout for a code's problem or for a circuit's."""
    return CircuitReadout(problem) if problem.is_binary else CodeReadout(problem.code)
