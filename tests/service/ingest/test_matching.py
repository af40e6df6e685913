"""Matching by intervals, against lists whose true pairs are planted."""

import numpy as np
import pytest

from tmsvault.formats.navigation.readers import read_poses
from tmsvault.ingest.matching.intervals import match_by_intervals, match_from

# Two events closer than this are one pulse to any device.
DISTINCT_S = 0.25


def as_recorded(times_s, rng, noise_s, share=0.1):
    """The pulses that one device keeps, the times that it adds, and its errors of timing."""
    n = len(times_s)
    kept = np.sort(rng.permutation(n)[rng.integers(0, int(share * n) + 1) :])
    added = rng.uniform(times_s[0] - 5, times_s[-1] + 5, rng.integers(0, int(share * n) + 1))
    return kept, added, rng.normal(0, noise_s, len(kept))


def two_devices(times_s, rng, noise_s, share=0.1):
    """Each one's times, and which true pulse each entry is (-1 for one that it added)."""
    lists, taken_s = [], times_s
    for own_noise_s in (0.0002, noise_s):
        kept, added_s, errors_s = as_recorded(times_s, rng, own_noise_s, share)
        added_s = added_s[np.abs(added_s[:, None] - taken_s).min(axis=1) > DISTINCT_S]
        taken_s = np.concatenate([taken_s, added_s])
        own_s = np.concatenate([times_s[kept] + errors_s, added_s])
        truth = np.concatenate([kept, np.full(len(added_s), -1)])
        order = np.argsort(own_s)
        clock_s = rng.uniform(0, 5000) + (1 + rng.uniform(-5e-4, 5e-4)) * own_s[order]
        lists.append((clock_s, truth[order]))
    return lists


def score(pairs, first_truth, second_truth):
    """The number of wrong matches, and the share of the true ones that were found."""
    own, other = first_truth[pairs[:, 0]], second_truth[pairs[:, 1]]
    right = np.sum((own == other) & (own >= 0))
    possible = len(set(first_truth) & set(second_truth) - {-1})
    return len(pairs) - right, right / possible


@pytest.mark.parametrize("noise_s", [0.0005, 0.005, 0.02])
@pytest.mark.parametrize("interval_s", [(2.5, 3.0), (1.4, 2.0), (4.0, 6.0)])
def test_dropped_and_added_pulses_give_no_wrong_match_and_98_percent(noise_s, interval_s):
    for seed in range(25):
        rng = np.random.default_rng([seed, int(1e4 * noise_s), int(interval_s[1])])
        times_s = np.cumsum(rng.uniform(*interval_s, rng.integers(20, 400)))
        (first_s, first_truth), (second_s, second_truth) = two_devices(times_s, rng, noise_s)
        wrong, found = score(match_by_intervals(first_s, second_s), first_truth, second_truth)
        assert (seed, wrong) == (seed, 0)
        assert found >= 0.98, seed


def test_an_added_event_beside_a_missed_pulse_is_no_match_where_its_lag_gives_it_away():
    rng = np.random.default_rng(0)
    times_s = np.cumsum(rng.uniform(2.5, 3, 100))
    lists = []
    for missed in (np.arange(3, 100, 10), np.arange(7, 100, 10)):
        added_s = rng.uniform(times_s[0], times_s[-1], 10)
        lists.append(np.sort([*np.delete(times_s, missed), *added_s]))
    first_s, second_s = lists[0], np.sort([*lists[1], times_s[47] + 0.008])

    pairs = match_by_intervals(first_s, second_s)

    assert list(first_s[pairs[:, 0]]) == list(second_s[pairs[:, 1]])
    assert len(pairs) == 80


def test_a_late_entry_is_matched_where_nothing_else_could_have_made_it():
    times_s = np.cumsum(np.random.default_rng(0).uniform(2.5, 3, 100))
    second_s = np.delete(times_s + 0.008 * (np.arange(100) == 47), 20)

    assert len(match_by_intervals(np.delete(times_s, 70), second_s)) == 98


@pytest.mark.parametrize("noise_s", [0.0, 0.003, 0.02])
def test_pulses_at_a_fixed_rate_are_never_matched(noise_s):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        times_s = 3.0 * np.arange(rng.integers(5, 150))
        (first_s, _), (second_s, _) = two_devices(times_s, rng, noise_s)
        assert len(match_by_intervals(first_s, second_s)) == 0, seed


def test_lists_of_different_runs_are_not_matched():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        first_s, second_s = (np.cumsum(rng.uniform(2.5, 3, rng.integers(8, 200))) for _ in "ab")
        assert len(match_by_intervals(first_s, second_s)) == 0, seed


def test_a_block_is_found_within_a_whole_session():
    session_s = np.cumsum(np.random.default_rng(1).uniform(2.5, 3, 1000))
    pairs = match_by_intervals(session_s[400:460] - 900, session_s.round(2))
    assert pairs.tolist() == [[index, 400 + index] for index in range(60)]


def test_a_sequence_that_was_played_twice_is_ambiguous():
    block_s = np.cumsum(np.random.default_rng(2).uniform(2.5, 3, 50))
    assert len(match_by_intervals(block_s, np.concatenate([block_s, block_s + 500]))) == 0


def test_a_paused_recording_is_matched_on_both_sides_of_the_pause():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        times_s = np.cumsum(rng.uniform(2.5, 3, 150))
        (first_s, first_truth), (second_s, second_truth) = two_devices(times_s, rng, 0.003, 0.03)
        second_s[rng.integers(30, 110) :] += rng.uniform(5, 100)
        wrong, found = score(match_by_intervals(first_s, second_s), first_truth, second_truth)
        assert (seed, wrong) == (seed, 0)
        assert found >= 0.9, seed


def test_a_known_first_pulse_settles_a_fixed_rate():
    pulses_s = 3.0 * np.arange(20)
    poses_s = np.delete(100 + 3.0 * np.arange(25), 10)
    pairs = match_from(pulses_s, poses_s, 2)
    assert pairs.tolist() == [[i, i + 2] for i in range(8)] + [[i, i + 1] for i in range(9, 20)]


def test_the_small_jitter_of_a_real_run_at_five_seconds_is_enough(real_data):
    path = real_data / "neuronav/localite/TriggerMarkers_Coil1_20210409170557579.xml"
    times_s = np.array([pose.time_s for pose in read_poses(path, max_bytes=10**8).poses])
    devices = two_devices(times_s, np.random.default_rng(0), 0.01)
    (first_s, first_truth), (second_s, second_truth) = devices
    wrong, found = score(match_by_intervals(first_s, second_s), first_truth, second_truth)
    assert wrong == 0 and found >= 0.98


def test_programmed_blocks_of_which_each_device_missed_one_are_ambiguous():
    blocks_s = np.add.outer(400.0 * np.arange(5), 3.0 * np.arange(100))
    assert len(match_by_intervals(blocks_s[:4].ravel(), blocks_s[1:].ravel())) == 0
