import numpy as np
import pytest
from scipy.signal import butter, hilbert, periodogram, sosfiltfilt
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from affectscope.realtime.core.channels import DEAP_CHANNELS
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.source.headsets import HEADSETS
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.markers import true_rating
from affectscope.replay.simulator.dataset import demo_recording
from affectscope.replay.simulator.person import SimulatedPerson

CORNERS = [(7.5, 7.5), (2.5, 7.5), (2.5, 2.5), (7.5, 2.5)]


def dense_cap():
    from mne.channels import make_standard_montage

    return make_standard_montage("spherical_1005").ch_names[::2][:128]


def analytic(signal, low, high):
    return hilbert(sosfiltfilt(butter(4, [low, high], "band", fs=128, output="sos"), signal))


def test_the_signal_is_band_limited_and_average_referenced():
    signal = SimulatedPerson(0, 1).signal(3, 8, 20)
    hz, power = periodogram(signal, 128)
    assert signal.shape == (32, 2560)
    assert power[:, (hz < 4) | (hz > 45)].sum() < 1e-12 * power.sum()
    assert np.linalg.matrix_rank(signal) == 31
    assert 4 < signal.std() < 20


def test_the_same_seed_person_and_take_give_the_same_signal_and_no_others_do():
    def signal(seed, number, take):
        return SimulatedPerson(seed, number).signal(7, 3, 10, take).ravel()

    assert np.array_equal(signal(0, 1, 0), signal(0, 1, 0))
    for other in (signal(1, 1, 0), signal(0, 2, 0), signal(0, 1, 1)):
        assert abs(np.corrcoef(signal(0, 1, 0), other)[0, 1]) < 0.2


def test_a_headset_sees_what_its_electrodes_see_in_the_whole_cap():
    sites = HEADSETS["epoc"].electrodes
    whole = SimulatedPerson(0, 1).signal(7, 3, 2)[[DEAP_CHANNELS.index(site) for site in sites]]
    assert SimulatedPerson(0, 1, sites).signal(7, 3, 2) == pytest.approx(whole - whole.mean(axis=0))


def test_neighbours_share_signal_at_no_lag():
    correlation = np.corrcoef(SimulatedPerson(0, 1, dense_cap()).signal(5, 5, 10))
    assert np.sort(correlation)[:, -2].mean() > 0.8
    assert abs(correlation.mean()) < 0.05


def test_arousal_ties_gamma_to_theta():
    def coupling(arousal):
        signal = SimulatedPerson(0, 1).signal(5, arousal, 60)
        phase, envelope = np.angle(analytic(signal, 4, 8)), np.abs(analytic(signal, 30, 45))
        return np.abs((envelope * np.exp(1j * phase)).mean(axis=1)).mean() / envelope.mean()

    assert coupling(9) > 2 * coupling(1)


@pytest.mark.parametrize("count", [4, 32, 128])
def test_the_quality_checks_find_nothing_even_at_extreme_ratings(count):
    sites = {4: HEADSETS["muse"].electrodes, 32: DEAP_CHANNELS, 128: dense_cap()}[count]
    for number in range(1, 4):
        person = SimulatedPerson(3, number, sites)
        signal = np.hstack([person.signal(v, a, 8) for v, a in [(1, 1), (9, 9), (9, 1), (1, 9)]])
        frames = FeatureStream(sites, 128, Settings(delta=False), measure=False).push(signal)
        assert len(frames) == 128
        assert all(frame.is_fresh and not (frame.problem or frame.faults.any()) for frame in frames)


def test_each_measure_alone_tells_an_unseen_persons_ratings():
    frames, highs, people = [], [], []
    for number in range(1, 6):
        for take, ratings in enumerate(CORNERS * 2):
            signal = SimulatedPerson(0, number).signal(*ratings, 12, take)
            frames.append(FeatureStream(DEAP_CHANNELS, 128, Settings(delta=False)).push(signal)[-1])
            highs.append(np.greater(ratings, 5))
            people.append(number)
    for measure in ("mean_iplv", "flexibility", "mean_cse"):
        X = np.array([frame.measures[measure].ravel() for frame in frames])
        for y in np.transpose(highs):
            model = make_pipeline(StandardScaler(), RidgeClassifier(X.shape[1]))
            scores = cross_val_score(
                model, np.nan_to_num(X), y, groups=people, cv=LeaveOneGroupOut()
            )
            assert scores.mean() > 0.8, measure


def test_a_name_that_is_no_electrode_is_refused():
    with pytest.raises(InputError, match="'Ch1'"):
        SimulatedPerson(0, 1, ["Fz", "Ch1"])


def test_the_tour_announces_each_quadrant():
    tour = demo_recording(["fz", "T3"])
    assert (tour.channel_names, tour.seconds) == (["Fz", "T7"], 120)
    assert {m.time: true_rating(m.text) for m in tour.markers} == dict(
        zip([0, 30, 60, 90], CORNERS, strict=True)
    )
