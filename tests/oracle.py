"""Plain float64 references, written from the papers' equations and sharing no code with nbp."""

from itertools import product

import numpy as np


def rank(matrix):
    basis = []
    for row in np.asarray(matrix):
        value = int("0" + "".join(map(str, row % 2)), 2)
        for known in basis:
            value = min(value, value ^ known)
        basis += [value] * bool(value)
    return len(basis)


def syndromes(checks, errors):
    checks, errors = np.asarray(checks, np.int64), np.atleast_2d(errors).astype(np.int64)
    return (np.roll(errors, errors.shape[1] // 2, axis=1) @ checks.T % 2).astype(np.uint8)


def symbols(bits, field_bits=1):
    """[X | Z] rows as one integer a site."""
    parts = np.asarray(bits, np.int64).reshape(len(bits), 2, -1, field_bits)
    return np.einsum("rhsb,hb->rs", parts, 2 ** np.arange(2 * field_bits).reshape(2, -1))


def anticommutation(size):
    """Entry (a, b) is 1 where symbols a and b anticommute. For size 2, it is a·b."""
    if size == 2:
        return np.array([[0, 0], [0, 1]])
    bits = np.arange(size)[:, None] >> np.arange(size.bit_length() - 1) & 1
    return syndromes(bits, bits).astype(int)


def paulis(text):
    return np.array([c in "XY" for c in text] + [c in "ZY" for c in text], np.uint8)


class ScalarBP:
    """Miao et al.'s equations on a dense matrix of symbols, for any alphabet and schedule."""

    def __init__(self, matrix, prior, weights=None, schedule="parallel", min_sum=False, beta=0.0):
        self.check, self.variable = np.nonzero(matrix)
        self.prior = np.insert(np.asarray(prior, float), 0, 0, axis=1)
        self.flips = anticommutation(self.prior.shape[1])[matrix[self.check, self.variable]]
        self.rows = [np.flatnonzero(self.check == j) for j in range(len(matrix))]
        self.weights, self.schedule, self.min_sum, self.beta = (
            weights or {},
            schedule,
            min_sum,
            beta,
        )

    def weight(self, kind, t):
        size = len(self.prior) if kind in ("channel", "memory") else len(self.check)
        value = np.asarray(self.weights.get(kind, kind not in ("damping", "memory")), float)
        return value[t] if value.ndim else np.full(size, value)

    def box_plus(self, mu):
        if self.min_sum:
            size = np.abs(mu).min()
        else:  # φ(x) = -ln tanh(x / 2) is its own inverse, and keeps large messages exact.
            with np.errstate(divide="ignore", over="ignore"):
                total = np.log1p(2 / np.expm1(np.minimum(np.abs(mu), 60))).sum()
                size = np.log1p(2 / np.expm1(total))
        return np.prod(np.sign(mu)) * max(size - self.beta, 0)

    def beliefs(self, syndrome, iterations):
        """Yields Γ after each iteration, as (variables, symbols) with the identity's 0 first."""
        delta, gamma = np.zeros(len(self.check)), self.weight("channel", 0)[:, None] * self.prior
        groups = {
            "parallel": [np.arange(len(delta))],
            "layered": self.rows,
            "serial": [np.flatnonzero(self.variable == i) for i in range(len(gamma))],
        }[self.schedule]
        for t in range(iterations):
            field = self.weight("channel", t + 1)[:, None] * self.prior
            field = field + self.weight("memory", t)[:, None] * gamma
            for edges in groups:
                logs = -gamma[self.variable]
                llr = np.logaddexp.reduce(np.where(self.flips, -np.inf, logs), axis=1)
                llr -= np.logaddexp.reduce(np.where(self.flips, logs, -np.inf), axis=1)
                mu = self.weight("variable", t) * (llr - self.weight("echo", t) * delta)
                rows = [self.rows[j] for j in self.check[edges]]
                new = [self.box_plus(mu[row[row != e]]) for e, row in zip(edges, rows, strict=True)]
                new = (-1.0) ** syndrome[self.check[edges]] * new * self.weight("check", t)[edges]
                delta[edges] = new + self.weight("damping", t)[edges] * delta[edges]
                gamma = field.copy()
                np.add.at(gamma, self.variable, self.flips * delta[:, None])
            yield gamma

    def decode(self, syndrome, iterations):
        """The estimate, whether it converged, the iterations and the last Γ."""
        for t, gamma in enumerate(self.beliefs(syndrome, iterations), 1):
            estimate = np.where((gamma[:, 1:] > 0).all(axis=1), 0, 1 + gamma[:, 1:].argmin(axis=1))
            flipped = self.flips[np.arange(len(self.check)), estimate[self.variable]]
            converged = (np.bincount(self.check, flipped, len(syndrome)) % 2 == syndrome).all()
            if converged or t == iterations:
                return estimate, converged, t, gamma[:, 1:]


def vector_bp(matrix, groups, probabilities, syndrome, iterations):
    """BP with whole distributions as messages, summed by brute force; a node is a group of rows."""
    size = probabilities.shape[1]
    table = anticommutation(size)
    nodes = [(rows, np.flatnonzero(matrix[rows].any(axis=0))) for rows in map(list, groups)]
    heard = {(a, i): np.ones(size) for a, (_, support) in enumerate(nodes) for i in support}

    def belief(i, without=None):
        chances = probabilities[i] * np.prod(
            [r for (a, v), r in heard.items() if v == i and a != without] or [np.ones(size)], axis=0
        )
        return chances / chances.sum()

    for _ in range(iterations):
        new = {}
        for a, (rows, support) in enumerate(nodes):
            errors = np.array(list(product(range(size), repeat=len(support))))
            seen = table[matrix[rows][:, support][:, None, :], errors].sum(axis=2) % 2
            errors = errors[(syndrome[rows] == seen.T).all(axis=1)]
            chances = np.array([belief(i, a)[errors[:, k]] for k, i in enumerate(support)])
            for k, i in enumerate(support):
                new[a, i] = np.bincount(errors[:, k], np.delete(chances, k, 0).prod(axis=0), size)
        heard = new
    beliefs = np.array([belief(i) for i in range(len(probabilities))])
    return np.log(beliefs[:, :1] / beliefs[:, 1:])


def all_errors(probabilities):
    """Every error on a few qubits as [X | Z] rows, and its probability."""
    n = len(probabilities)
    errors = np.array(list(product(range(4), repeat=n)))
    return np.hstack([errors & 1, errors >> 1]).astype(np.uint8), probabilities[
        np.arange(n), errors
    ].prod(axis=1)


def two_bit_flip(checks, syndrome, rule, iterations):
    """One shot of Chytas et al.'s decoder, case by case. Returns the error, success, iterations."""
    flags, *tables = rule.split("/")
    flag = dict(
        zip(
            ["weak", "new", "012", "120", "200", "201", "101", "021", "011", "020"],
            map(int, flags),
            strict=True,
        )
    )
    n = checks.shape[1]
    near = [np.flatnonzero(column) for column in checks.T]
    value, weak = np.zeros(n, int), np.full(n, flag["weak"])
    unsatisfied, new = syndrome.astype(int), np.full(len(syndrome), flag["new"])
    for t in range(iterations + 1):
        if not unsatisfied.any() or t == iterations:
            return value, not unsatisfied.any(), t
        for v in range(n):
            states = [(unsatisfied[c], new[c]) for c in near[v]]
            key = "".join(str(states.count(state)) for state in ((0, 0), (0, 1), (1, 0)))
            count = sum(state[0] for state in states)
            if key != "012" and flag.get(key):
                weak[v] = 1
            elif key in ("120", "200") or flag.get(key):
                pass
            elif weak[v]:
                value[v], weak[v] = value[v] ^ (count > 0), count == 1
            elif count == 2 or (count == 3 and tables[2 * v >= n] == "III"):
                weak[v] = 1
            elif count == 3:
                value[v] ^= 1
        now = (checks @ value + syndrome) % 2
        unsatisfied, new = now, now ^ unsatisfied
