"""Leads of any size and kind, for tests and the fuzzer."""

import numpy as np

LOWEST, HIGHEST = -(2**31), 2**31 - 1


def odd_lead(chance, length, earlier):
    size = 2.0 ** chance.uniform(-2, 33)
    time = np.arange(length)
    lead = [
        lambda: chance.normal(0, size, length),
        lambda: np.cumsum(chance.normal(0, size / 30, length)),
        lambda: size * np.sin(time * chance.uniform(0, 3)),
        lambda: size * (chance.random(length) < 0.01),
        lambda: size * (time // chance.integers(1, 50) % 2),
        lambda: chance.choice([LOWEST, HIGHEST, 0], length),
        lambda: np.rint(chance.normal(0, 20, length)) * size / 100,
        lambda: sum(chance.integers(-2, 3) / 2 * other for other in earlier[:2]) + 0 * time,
        lambda: (
            np.resize(chance.normal(0, size, chance.integers(1, 300)), length) + time * chance.integers(2)
        ),
        lambda: np.rint(2.5 * np.rint(chance.normal(0, 9, length))) * size / 100,
        lambda: np.cumsum(chance.normal(0, 3, length)) % 2 ** chance.integers(3, 33),
        lambda: size * time + chance.integers(0, 3, length),
    ][chance.integers(12)]()
    return np.rint(lead + chance.choice([0, 1024, LOWEST, HIGHEST])).astype(np.int64).astype(np.int32)


def calm_leads(chance, length):
    """Leads that mostly suit a tabled block, with grids, derived leads, strays, and a stretch of anything."""
    leads = [
        np.cumsum(chance.normal(0, 2 ** chance.uniform(-3, 5), length)).round()
        for _ in range(chance.integers(1, 6))
    ]
    for _ in range(chance.integers(4)):
        first, second = chance.choice(leads[:2], 2)
        strays = chance.integers(-1, 2, length) * (np.arange(length) > chance.integers(2 * length))
        leads.append(
            chance.choice([np.floor, np.trunc, np.rint])((chance.integers(-2, 3) * first + second) / 2)
            + strays
        )
    samples = np.rint(chance.choice([1, 1, 2.5, 4.88, 5]) * np.array(leads)).astype(np.int32)
    start, size = chance.integers(length - 40), chance.choice([1, 3, 40])
    samples[chance.integers(len(samples)), start : start + size] = odd_lead(chance, size, [])
    return samples
