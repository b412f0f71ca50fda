"""Made-up ECGs for tests."""

import numpy as np

# P, Q, R, S and T as (seconds from R, width in seconds, millivolts)
WAVES = [
    (-0.18, 0.025, 0.12),
    (-0.03, 0.008, -0.12),
    (0, 0.011, 1.1),
    (0.03, 0.009, -0.25),
    (0.27, 0.05, 0.3),
]


def beat_times(seconds, seed=0):
    times = 0.45 + np.cumsum(np.r_[0, np.random.default_rng(seed).normal(0.8, 0.03, int(seconds * 1.5))])
    return times[times < seconds - 0.1]


def ecg(seconds=10, fs=360, leads=2, gain=200, noise=1.5, seed=0):
    """Integer samples, shape (samples, leads), with beats at `beat_times(seconds, seed)`."""
    chance = np.random.default_rng(seed + 1)
    time = np.arange(round(seconds * fs)) / fs
    mixing = chance.uniform(0.5, 1.2, (len(WAVES), leads))
    signal = 0.08 * np.sin(2 * np.pi * 0.23 * time[:, None] + chance.uniform(0, 6, leads))
    for beat in beat_times(seconds, seed):
        near = slice(max(0, int((beat - 0.4) * fs)), int((beat + 0.6) * fs))
        size = chance.normal(1, 0.03)
        for (delay, width, height), weights in zip(WAVES, mixing, strict=True):
            signal[near] += (
                size * height * np.exp(-0.5 * ((time[near, None] - beat - delay) / width) ** 2) * weights
            )
    return np.rint(gain * signal + chance.normal(0, noise, signal.shape)).astype(np.int32)
