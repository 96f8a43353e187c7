"""Vectors in the plane, along an array's last axis."""

import numpy as np
from numpy.typing import NDArray

from harness.traffic.tracks import Floats

Vectors = NDArray[np.complex128]  # as x + iy, where speed matters
HEAD_ON_NM = 0.02  # a pair that passes closer has no side of its own


def unit(angle: Floats) -> Floats:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def as_complex(vectors: Floats) -> Vectors:
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1])


def l1(vectors: Floats) -> Floats:
    return np.abs(vectors[..., 0]) + np.abs(vectors[..., 1])


def length(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def at_instants(by_step: Floats, instants: Floats) -> Floats:
    """The rows at these indices, interpolated where they are not whole."""
    before = np.floor(instants).astype(int)
    share = (instants - before).reshape(*instants.shape, *[1] * (by_step.ndim - 1))
    after = np.minimum(before + 1, len(by_step) - 1)
    return np.asarray(by_step[before] + share * (by_step[after] - by_step[before]))


def nearest_point(
    start: Floats, end: Floats, enter: Floats | float = 0.0, leave: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Of each segment to the origin, and how far along it that is, from `enter` to `leave`."""
    start, drift = start[:, :2], (end - start)[:, :2]
    share = -(start * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-18)
    share = share.clip(enter, leave)
    return start + drift * share[:, None], share


def closest_approach(relative: Floats) -> tuple[Floats, Floats, float]:
    """Of a relative track: the unit vectors to it and to the left of the motion; its distance."""
    following = np.append(relative[1:], relative[-1:], axis=0)
    nearest = nearest_point(relative, following)[0]
    i = int(length(nearest).argmin())
    dx, dy = (following - relative)[min(i, len(relative) - 2), :2]
    left, distance = unit(np.arctan2(dx, -dy)), float(length(nearest[i]))
    if distance <= HEAD_ON_NM:
        return left, left, distance
    return nearest[i] / distance, left, distance
