"""A column that numbers the samples, which may start again, skip, repeat or not count at all."""

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.kernels.jit import kernel

_PROOF_STEPS = 8
_LARGEST_STRIDE = 8
_SHORTEST_LAP = 100


def new_counter_state(lap: float = 0.0) -> Array:
    """Return the `state` of `follow_counter` at the start, with the length of a `lap` if known."""
    return np.array([np.nan, np.nan, np.nan, 0.0, 0.0, 0.0, 0.0, lap, bool(lap), 0.0])


@kernel
def follow_counter(values: Array, times: Array, reset: float, state: Array) -> Array:
    """Return by how many samples each one is ahead of the newest before it, or NaN if unknown.

    A counter is believed after some equal steps in a row, until many unequal ones come. `times`
    are in samples, and tell a late sample from a loss where the counter goes round. Going back by
    `reset` samples starts a new count, and a column that stays behind for so long is no counter.
    """
    previous, newest, newest_time = state[0], state[1], state[2]
    stride, streak, is_believed = state[3], state[4], state[5] > 0
    top, lap, knows_lap, behind = state[6], state[7], state[8] > 0, state[9]
    moved = np.full(len(values), np.nan)
    for n in range(len(values)):
        value = values[n]
        if not np.isfinite(value) or behind > reset:
            previous, newest = previous + stride, newest + stride
            continue
        step, follows_newest, previous = value - previous, previous == newest, value
        if step == stride and stride:
            streak = max(streak, 0.0) + 1
        else:
            streak = min(streak, 0.0) - 1
            if not is_believed:
                stride = step if 1 <= step <= _LARGEST_STRIDE and step == round(step) else 0.0
        is_believed = streak > -4 * _PROOF_STEPS if is_believed else streak >= _PROOF_STEPS
        top = max(top, value)
        if is_believed:
            ahead, elapsed = value - newest, (times[n] - newest_time) * stride
            if not knows_lap:
                goes_round = ahead < -top / 2 and not elapsed < ahead / 2
                if goes_round and newest == top and value <= 1 and elapsed < 4 * stride:
                    lap = top - value + stride
                elif (goes_round and not lap) or 0 < lap < top:
                    lap = 2.0 ** np.ceil(
                        np.log2(top + 1)
                    )  # Its end was lost, or has not been seen.
            if lap:
                ahead = (ahead + lap / 2) % lap - lap / 2
                if ahead < 0 and elapsed > lap / 2:
                    ahead += lap
                elif -reset * stride < elapsed < 0 and not (ahead == stride and follows_newest):
                    ahead -= lap * max(round((ahead - elapsed) / lap), 0)
            # On a short lap, a lost packet or two would look like a step back.
            is_usable = knows_lap or not 0 < lap < _SHORTEST_LAP
            if is_usable and ahead % stride == 0 and ahead > -reset * stride:
                moved[n] = ahead / stride
        behind = behind + 1 if moved[n] < 1 else 0.0
        if not behind:
            newest, newest_time = value, times[n]
    state[0], state[1], state[2] = previous, newest, newest_time
    state[3], state[4], state[5] = stride, streak, is_believed
    state[6], state[7], state[9] = top, lap, behind
    return moved
