import numpy as np
import pytest

from affectscope.realtime.core.settings import ALL_MODES, HOP_SAMPLES, RATE, Settings, modes_of
from affectscope.realtime.measures.coupling import chance_levels
from affectscope.realtime.measures.meters import measured
from affectscope.replay.reading import read_recording
from tests.realtime import twins
from tests.realtime.signals import frames_of, noise, rhythm

NAMES = [mode.name for mode in ALL_MODES]
SECONDS = 30


def run(x, settings):
    return measured(x, ["iplv", "mean_iplv", "dominant_mode", "flexibility"], settings)


def test_modes_keep_the_papers_numbers():
    numbers = {mode.name: mode.number for mode in ALL_MODES}
    assert [numbers[name] for name in ("delta", "gamma", "delta-theta", "beta2-gamma")] == [
        1,
        7,
        8,
        28,
    ]
    assert [mode.number for mode in modes_of(False)] == [*range(2, 8), *range(14, 29)]


@pytest.mark.parametrize(
    ("n_channels", "delta", "step"), [(3, True, 1), (5, False, 8), (18, True, 32), (2, True, 4)]
)
def test_iplv_modes_and_flexibility_equal_the_slow_twin(n_channels, delta, step):
    x = noise(n_channels, 7)
    settings = Settings(delta=delta, step_samples=step, window_seconds=2, cse_seconds=1)
    *_, last = run(x, settings)

    modes = modes_of(delta)
    ends = np.arange(5 * RATE + step, 7 * RATE + 1, step)
    iplv = twins.segment_iplv(list(twins.causal_phases(x, delta)), ends)
    np.testing.assert_allclose(last["iplv"], iplv[-1], atol=3e-4)
    inside = (ends >= 6 * RATE) & (ends % HOP_SAMPLES == 0)
    np.testing.assert_allclose(last["mean_iplv"], iplv[inside].mean(axis=0), atol=3e-4)

    scores = iplv / chance_levels(delta)[:, None, None]
    dominant = np.array([mode.number for mode in modes])[scores.argmax(axis=1)]
    # Where two modes tie to within the rounding of the phasors, either may win.
    ties = np.diff(np.sort(scores, axis=1)[:, -2:], axis=1)[:, 0] < 1e-3
    assert ties.mean() < 0.01
    np.testing.assert_array_equal(last["dominant_mode"][~ties[-1]], dominant[-1][~ties[-1]])
    error = np.abs(last["flexibility"] - twins.flexibility(dominant)) * (len(ends) - 1)
    assert (error <= 2 * ties.sum(axis=0) + 1e-3).all()


def unchecked_frames(x, delta=True):
    return frames_of(x, settings=Settings(delta=delta, artefacts=False))


def test_causal_iplv_follows_the_papers_zero_phase_iplv(real_data):
    x = read_recording(real_data / "eegmat" / "Subject13_1.edf").data[:10, : 120 * RATE]
    x = x - x.mean(axis=0)
    pairs, ends = np.triu_indices(len(x), 1), range(4 * RATE, x.shape[1] + 1, HOP_SAMPLES)
    live = np.mean([frame.iplv for frame in unchecked_frames(x)[15:]], axis=0)
    for name, least in (dict.fromkeys(NAMES[:7], 0.9) | {"delta": 0.7, "theta-gamma": 0.6}).items():
        k = NAMES.index(name)
        offline = twins.segment_iplv([twins.offline_phases(x, ALL_MODES[k])], ends).mean(axis=0)[0]
        assert np.corrcoef(live[k][pairs], offline[pairs])[0, 1] > least, name


def planted(first, second, delta=True):
    """Add two signals to channels 1 and 4 of noise, and return means over time by mode name.

    A sixth channel gets the opposite sum, so the average reference spreads nothing planted.
    """
    x = noise(6, SECONDS, seed=1)
    x[1] += first
    x[4] += second
    x[5] = -x[:5].sum(axis=0)
    frames = unchecked_frames(x, delta)[40:]
    iplv = np.mean([frame.iplv[:, :5, :5] for frame in frames], axis=0)
    dominant = np.array([frame.dominant_mode[:5, :5] for frame in frames])
    modes = modes_of(delta)
    return (
        {mode.name: values for mode, values in zip(modes, iplv, strict=True)},
        {mode.name: (dominant == mode.number).mean(axis=0) for mode in modes},
        frames[-1].flexibility[:5, :5],
    )


def strongest(iplv):
    name = max(iplv, key=lambda name: iplv[name].max())
    return name, *divmod(iplv[name].argmax(), 5)


@pytest.mark.parametrize(
    ("band", "hz"), [("theta", (5, 7)), ("beta1", (15, 18)), ("gamma", (33, 42))]
)
def test_a_lagged_coupling_is_found_on_its_pair(band, hz):
    z = rhythm(*hz, SECONDS)
    iplv, shares, flexibility = planted(3 * z.real, 3 * z.imag)
    assert strongest(iplv) in [(band, 1, 4), (band, 4, 1)]
    assert shares[band][1, 4] > 0.5
    assert np.sort(shares[band].ravel())[-3] < 0.25
    assert flexibility[1, 4] < np.median(flexibility)


def modulated_gamma(hz, turn):
    slow = np.exp(1j * np.angle(rhythm(*hz, SECONDS)))
    carrier = np.cos(2 * np.pi * 37.5 * np.arange(SECONDS * RATE) / RATE)
    return 3 * slow.real, 3 * (1 + 0.9 * (slow * turn).real) * carrier


@pytest.mark.parametrize(
    ("name", "hz", "delta"),
    [
        ("theta-gamma", (5, 7), True),
        ("theta-gamma", (5, 7), False),
        ("delta-gamma", (1.5, 3), True),
    ],
)
def test_phase_to_amplitude_coupling_is_found_only_if_it_lags(name, hz, delta):
    iplv, shares, _ = planted(*modulated_gamma(hz, 1j), delta)
    assert strongest(iplv) == (name, 1, 4)
    assert iplv[name][1, 4] > 0.9
    assert shares[name][1, 4] > 0.5
    assert shares[name][4, 1] < 0.2
    assert planted(*modulated_gamma(hz, 1), delta)[0][name][1, 4] < 0.15


def test_zero_lag_mixing_is_ignored():
    shared = 5 * noise(1, SECONDS, seed=2)[0]
    iplv, shares, _ = planted(shared, 0.7 * shared)
    for name, chance in zip(NAMES[:7], chance_levels(True), strict=False):
        assert iplv[name][1, 4] < chance
        assert shares[name][1, 4] < 1 / 28


def test_no_mode_is_favoured_on_noise():
    modes = np.array([m["dominant_mode"] for m in run(noise(16, 40, seed=3), Settings())])[16:]
    shares = np.bincount(modes.astype(int).ravel(), minlength=29) / modes.size
    assert shares[0] == 0
    assert 0.4 / 28 < shares[1:].min() < shares.max() < 2 / 28


def test_the_surrogate_gate_passes_one_percent_of_noise_and_a_real_coupling():
    x = noise(12, 48, seed=4)
    z = rhythm(33, 42, 48)
    x[:2] += 3 * np.array([z.real, z.imag])
    modes = np.array([m["dominant_mode"] for m in run(x, Settings(dominant_rule="surrogate"))])
    assert np.isnan(modes[:31]).all()
    false_positives = (modes[32:, 2:, 2:] > 0)[:, ~np.eye(10, dtype=bool)].mean()
    assert 0.005 < false_positives < 0.02
    assert (modes[32:, 0, 1] == 7).mean() > 0.8


def test_running_sums_keep_nothing_of_the_past():
    tail = noise(3, 30)
    *_, fresh = run(tail, Settings())
    *_, late = run(np.hstack([1000 * noise(3, 1100, seed=5), tail]), Settings())
    np.testing.assert_allclose(late["mean_iplv"], fresh["mean_iplv"], atol=2e-4)
    np.testing.assert_allclose(late["flexibility"], fresh["flexibility"], atol=0.02)
