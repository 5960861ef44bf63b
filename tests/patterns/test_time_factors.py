from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.mplot.pixels import Grid
from mint_dask.patterns.time_factors import Episode, classify, same_occasions, time_profile

WINDOW, PIXELS, STRIDE = 23, 300, 8
SAMPLES = PIXELS * STRIDE + WINDOW - 1
CENTRES = np.mean(Grid.pooled(SAMPLES, WINDOW, PIXELS).spans, axis=0)


def noise(seed=0, size=0.02):
    return np.random.default_rng(seed).normal(0, size, PIXELS)


def bump(sample, height=1.0, width=10):
    return height * np.exp(-0.5 * ((CENTRES - sample) / width) ** 2)


def wave(period):
    return np.sin(2 * np.pi * CENTRES / period + 1)


def read(profile, **options):
    return classify(profile, Grid.pooled(SAMPLES, WINDOW, len(profile)), **options)


def peaks(found):
    return [episode.peak for episode in found.episodes]


@pytest.mark.parametrize(("level", "sign"), [(0, 1), (0, -1), (1, -1), (-1, 1)])
def test_each_occasion_is_listed_once_and_dated_within_a_pixel(level, sign):
    found = read(level + sign * (bump(403, 0.6) + bump(1500) + bump(2001, 0.8)) + noise())
    assert (found.kind, found.period) == ("events", None)
    assert peaks(found) == pytest.approx([1500, 2001, 403], abs=STRIDE / 2)


def test_peaks_and_dips_are_both_events():
    assert peaks(read(bump(500) - bump(1500, 0.7) + noise())) == pytest.approx([500, 1500], abs=4)


def test_a_deep_valley_parts_two_events_and_a_shallow_one_does_not():
    assert len(read(bump(1000) + bump(1030, 0.9) + noise()).episodes) == 1
    assert len(read(bump(1000) + bump(1060, 0.9) + noise()).episodes) == 2


def test_one_event_is_not_padded_with_noise_and_noise_alone_has_none():
    assert {len(read(bump(900) + noise(seed)).episodes) for seed in range(50)} == {1}
    assert {read(noise(seed)).shape for seed in range(50)} == {"irregular"}


@pytest.mark.parametrize("stop", [1500, SAMPLES])
def test_a_long_spell_is_one_event_and_no_trend(stop):
    (episode,) = read(((stop - 650 < CENTRES) & (stop > CENTRES)) + noise(size=0.08)).episodes
    assert (episode.start, episode.end) == pytest.approx((stop - 650, stop), abs=WINDOW)


def test_a_dozen_evenly_spaced_spikes_are_events():
    found = read(sum(bump(sample, width=8) for sample in range(100, 2400, 200)) + noise())
    assert (found.kind, found.period, len(found.episodes)) == ("events", None, 12)


@pytest.mark.parametrize("period", [17.5, 24, 100, 700])
def test_a_cycle_has_a_period_and_no_dates(period):
    found = read(2 + wave(period) + noise(size=0.3))
    assert (found.kind, found.episodes) == ("periodic", ())
    assert found.period == pytest.approx(period, rel=0.02)


def test_a_cycle_that_pauses_or_slips_is_still_a_cycle():
    assert read(wave(24) * (np.abs(CENTRES - 1000) > 300) + noise()).kind == "periodic"
    assert read(wave(24) * np.sign(CENTRES - 1200) + noise()).kind == "periodic"


def test_weekends_are_a_routine():
    found = read((CENTRES % 168 > 130) + noise(), known=[24, 168])
    assert (found.kind, found.period) == ("periodic", 168)


@pytest.mark.parametrize(("period", "harmonic"), [(11, 1), (26, 2), (26, 3)])
def test_an_aliased_cycle_gets_its_true_period(period, harmonic):
    profile = wave(period / harmonic) + noise()
    assert read(profile).period != pytest.approx(period, rel=0.1)
    assert read(profile, known=[period, 168]).period == period


def test_two_repeats_are_a_cycle_only_at_a_known_period():
    assert read(wave(1150) + noise(), known=[1150]).period == 1150
    assert read(wave(1150) + noise(), known=[24]).kind == "trend"


@pytest.mark.parametrize("height", [3, 6])
def test_events_stand_out_from_a_season(height):
    found = read(wave(600) + sum(bump(at, height, 6) for at in (350, 950, 1550)) + noise(), known=[600])
    assert (found.kind, found.period) == ("events", 600)
    assert sorted(peaks(found)) == pytest.approx([350, 950, 1550], abs=STRIDE)


def test_drifts_steps_and_levels_are_trends():
    ramp = CENTRES / SAMPLES
    assert read(ramp + noise()).shape == "drift"
    assert read(1 + noise(size=0.01) + bump(700, 0.1)).shape == "level"
    for change in (900, 1210, 1500):
        found = read((change < CENTRES) + noise())
        assert (found.kind, found.episodes) == ("trend", ())
        assert found.change == pytest.approx(change, abs=STRIDE)
    assert peaks(read(ramp + bump(700, 1.3, 6) + noise())) == pytest.approx([700], abs=4)


def test_pixels_that_were_not_seen_hold_no_event():
    outage = np.abs(CENTRES - 1800) < 100
    profile = bump(500) + 0.5 * outage + noise()
    assert len(read(profile).episodes) == 2
    assert peaks(read(profile, seen=~outage)) == pytest.approx([500], abs=4)


@given(st.integers(3, 60), st.integers(2, 120), st.integers(0, 600), st.integers(0, 3), st.floats(0, 1))
def test_any_profile_gives_ordered_episodes_that_do_not_overlap(window, pixels, spare, style, unseen):
    rng = np.random.default_rng([window, pixels, spare])
    samples = pixels + spare + window - 1
    spikes = rng.normal(size=pixels) * (rng.random(pixels) < 0.2)
    profile = [rng.standard_cauchy(pixels), spikes, spikes.cumsum(), np.zeros(pixels)][style]

    found = classify(
        profile, Grid.pooled(samples, window, pixels), rng.random(pixels) >= unseen**3, [window + 1]
    )

    assert (found.kind == "events") == bool(found.episodes)
    assert all(0 <= e.start <= e.peak <= e.end < samples for e in found.episodes)
    assert all(one.end < two.start for one, two in pairwise(sorted(found.episodes)))
    assert all(one.score >= two.score - 1e-9 for one, two in pairwise(found.episodes))


def test_a_mirrored_pair_is_read_from_the_factor_that_varies():
    event, flat = bump(800), 0.06 + noise(size=0.001)
    assert time_profile(event, flat) is event
    assert time_profile(flat, event) is event
    assert time_profile(-event, event) is event


def test_the_same_occasions_must_hold_both_ways():
    def at(*samples):
        return [Episode(sample - 10, sample, sample + 10, 1.0) for sample in samples]

    assert same_occasions(at(100, 200, 300), at(305, 95, 900), 6)
    assert not same_occasions(at(100, 200), at(100, 200, 300, 400, 500, 600), 6)
    assert not same_occasions([], [], 6)
