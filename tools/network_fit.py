"""Fits the row coder's network to traces of coded rows, and writes it as integer tables."""

import numpy as np

from ecgz.kernels.wavelet.rows import CLASSES, HIDDEN, INPUTS, SIGN_CONTEXTS, RowKind

CLASS_STARTS = [
    0,
    1,
    2,
    3,
    4,
    5,
    6,
    8,
    10,
    12,
    16,
    20,
    24,
    32,
    48,
    64,
    96,
    128,
    256,
    512,
    1024,
    2048,
    4096,
    8192,
]
INPUT_SCALE = 48
BATCH = 1024
# Each output is the sum of the steps up to it, so that rare large classes inherit from common ones.
STEPS = np.kron([[1, 1], [0, 1]], np.triu(np.ones((CLASSES, CLASSES)))).astype(np.float32) / 2


class Examples:
    def __init__(self, traces, kinds, weights):
        self.traces, self.kinds, self.weights = traces, kinds, (weights / weights.mean()).astype(np.float32)
        self.classes = np.searchsorted(CLASS_STARTS, traces[:, -2], "right") - 1
        # For each quantiser and class: the decisions that are coded, and those that say "above".
        places = np.arange(2 * CLASSES) - CLASSES * np.arange(2)[:, None, None]
        reached = np.arange(CLASSES)[:, None]
        self.asked = ((places >= 0) & (places <= np.minimum(reached, CLASSES - 2))).astype(np.float32)
        self.above = ((places >= 0) & (places < reached)).astype(np.float32)

    def batch(self, rows):
        traces = self.traces[rows]
        inputs = np.zeros((len(traces), INPUTS + len(RowKind)), np.float32)
        inputs[:, :INPUTS] = traces[:, :INPUTS] / np.float32(INPUT_SCALE)
        inputs[np.arange(len(traces)), INPUTS + self.kinds[rows]] = 1
        outcome = traces[:, -3] - 1, self.classes[rows]
        asked = self.asked[outcome] * self.weights[rows, None]
        asked[traces[:, -4] > 0, ::CLASSES] = 0
        return inputs, asked, self.above[outcome]


def fit_sizes(examples, updates, seed=0, hidden_units=HIDDEN):
    """Adam on the cross-entropy. Returns the first layer, the second, and the second's bias."""
    chance = np.random.default_rng(seed)
    centre = examples.batch(slice(None, None, 50))[0].mean(axis=0)
    centre[INPUTS:] = 0
    shapes = [(len(centre), hidden_units), (hidden_units, 2 * CLASSES), (2 * CLASSES,)]
    layers = [
        chance.normal(0, size, shape).astype(np.float32)
        for size, shape in zip((0.2, 0.01, 0), shapes, strict=True)
    ]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for update in range(1, updates + 1):
        inputs, asked, above = examples.batch(chance.integers(0, len(examples.traces), BATCH))
        inputs -= centre
        hidden = np.maximum(inputs @ layers[0], 0)
        second = layers[1] @ STEPS
        errors = (0.5 + 0.5 * np.tanh(0.5 * (hidden @ second + layers[2] @ STEPS)) - above) * asked / BATCH
        slopes = [
            inputs.T @ (errors @ second.T * (hidden > 0)),
            hidden.T @ errors @ STEPS.T,
            errors.sum(axis=0) @ STEPS.T,
        ]
        rate = 0.01 * min(update / 200, 1) * (1 - update / updates)
        for layer, slope, mean, square in zip(layers, slopes, means, squares, strict=True):
            slope += 2e-6 * layer
            mean += 0.1 * (slope - mean)
            square += max(0.002, 1 / update) * (slope * slope - square)
            layer -= rate * mean / (np.sqrt(square) + 1e-5)
    layers[0][INPUTS:] -= centre @ layers[0]
    return layers[0], layers[1] @ STEPS, layers[2] @ STEPS


def size_bits(examples, layers):
    """The weighted bits of each kind of row."""
    bits = np.zeros(len(RowKind))
    for start in range(0, len(examples.traces), 50000):
        rows = slice(start, start + 50000)
        inputs, asked, above = examples.batch(rows)
        logits = np.maximum(inputs @ layers[0], 0) @ layers[1] + layers[2]
        each = (asked * np.logaddexp(0, logits * (1 - 2 * above))).sum(axis=1) / np.log(2)
        bits += np.bincount(examples.kinds[rows], each, len(RowKind))
    return bits


def fit_signs(examples):
    """Logistic regression for each kind of row, by Newton's method."""
    tables = np.zeros((len(RowKind), SIGN_CONTEXTS))
    for kind, table in enumerate(tables):
        rows = (examples.kinds == kind) & (examples.classes > 0)
        contexts, weights = (
            examples.traces[rows, INPUTS : INPUTS + SIGN_CONTEXTS] / 1024,
            examples.weights[rows],
        )
        for _ in range(6):
            positive = 1 / (1 + np.exp(-contexts @ table))
            curvature = (contexts.T * weights * positive * (1 - positive)) @ contexts + 10 * np.eye(
                SIGN_CONTEXTS
            )
            table += np.linalg.solve(
                curvature, contexts.T @ (weights * (examples.traces[rows, -1] - positive)) - 10 * table
            )
    return tables


def write_tables(path, layers, signs):
    first, second, bias = layers
    to_bits = 1 / np.log(2)
    tables = {
        "hidden bias: a line for each kind of row": first[INPUTS:] * 2**16,
        "output bias: a line for each quantiser": bias.reshape(2, CLASSES) * to_bits * 2**18,
        "first sign weights: a line for each kind of row": signs * to_bits * 2**16,
        "input weights: a line for each input": first[:INPUTS] * 2**16 / INPUT_SCALE,
        "output weights: a line for each class of quantiser 0, then of quantiser 1": second.T
        * to_bits
        * 2**10,
    }
    with path.open("w") as out:
        for title, table in tables.items():
            out.write(f"# {title}\n")
            np.savetxt(out, np.rint(table).astype(int), "%d")
