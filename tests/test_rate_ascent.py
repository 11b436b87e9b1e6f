"""rate-ascent, called as the engine calls it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from hpbench import Batch, System
from hpbench.toolbox import hermitian, low_rank, quantize, steering_vectors, user_rates
from hpbench_plugins.algorithms import _annealing
from hpbench_plugins.algorithms.ag import AdaptiveGradient
from hpbench_plugins.algorithms.cwap import Cwap
from hpbench_plugins.algorithms.rate_ascent import (
    RateAscent,
    clear_of_others,
    cwap_with_ag,
    stream_powers,
)
from hpbench_plugins.bounds.capacity import hpbench_bounds

SMALL = System(users=3, bs_antennas=32, user_antennas=8, rf_chains=2, streams=2)
RESOLUTIONS = [1, 2, 3, 16, None]


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def sparse_channels(system=SMALL, count=4, paths=4):
    rng = np.random.default_rng(7)
    shape = (count, system.users, paths)
    arrivals = steering_vectors(system.user_array, *rng.uniform(0, np.pi, (2, *shape)))
    departures = steering_vectors(system.bs_array, *rng.uniform(0, np.pi, (2, *shape)))
    scale = np.sqrt(system.bs_antennas * system.user_antennas / paths)
    return arrivals * (scale * gaussian(rng, *shape))[..., None, :] @ hermitian(departures)


def batch_for(plugin, channels, bits, snr_db=10, system=SMALL, indices=None):
    thin = low_rank(channels)
    for array in (channels, thin.left, thin.values, thin.rows):
        array.flags.writeable = False
    inputs = {"channels": channels, "low_rank": thin, "seed": 3, "indices": indices}
    inputs["snr"] = 10 ** (snr_db / 10)
    batch = Batch(system=replace(system, phase_bits=bits), **inputs)
    batch.prepared = plugin.prepare(Batch(system=system, **inputs))
    if isinstance(batch.prepared, np.ndarray):
        batch.prepared.flags.writeable = False
    return batch


def sum_rates(batch, precoding, combining):
    return user_rates(batch.low_rank, precoding.matrix, combining.matrix, batch.snr).sum(-1)


def ascent(*arguments, options=None, **settings):
    """The sum-rates and the design."""
    plugin = RateAscent(**options or {})
    batch = batch_for(plugin, *arguments, **settings)
    design = plugin.design_batch(batch)
    return sum_rates(batch, design, design.combining), design


def start_rates(*arguments, **settings):
    batch = batch_for(Cwap(), *arguments, **settings)
    precoding = Cwap().design_batch(batch)
    combiner_batch = batch.for_combiner()
    combiner_batch.prepared = AdaptiveGradient().prepare(combiner_batch, precoding.target)
    return sum_rates(batch, precoding, AdaptiveGradient().design_batch(combiner_batch, precoding))


def assert_realisable(design, system, bits):
    chains, streams = system.rf_chains, system.streams
    assert design.analog.shape[1:] == (system.bs_antennas, system.users * chains)
    assert design.digital.shape[1:] == (system.users * chains, system.users * streams)
    assert design.combining.analog.shape[1:] == (system.users, system.user_antennas, chains)
    assert design.combining.digital.shape[1:] == (system.users, chains, streams)
    for part in (design, design.combining):
        assert np.isfinite(part.digital).all()
        np.testing.assert_allclose(np.abs(part.analog), part.analog.shape[-2] ** -0.5, rtol=1e-13)
        if bits is not None:
            steps = np.angle(part.analog) * 2**bits / (2 * np.pi)
            np.testing.assert_allclose(steps, steps.round(), rtol=0, atol=1e-9)


@pytest.mark.parametrize("streams", [1, 2])
@pytest.mark.parametrize("bits", RESOLUTIONS)
def test_designs_are_realisable_and_lie_between_the_start_and_the_capacity(bits, streams):
    system = replace(SMALL, streams=streams)
    channels = sparse_channels()
    rates, design = ascent(channels, bits, system=system)
    assert_realisable(design, system, bits)
    assert (rates > start_rates(channels, bits, system=system)).all()
    capacity = hpbench_bounds()[0]()
    assert (rates < capacity.sum_rate_batch(batch_for(capacity, channels, None))).all()


def test_it_starts_from_the_very_design_of_cwap_and_ag():
    batch = batch_for(RateAscent(), sparse_channels(), 2)
    assert (cwap_with_ag(batch).sum_rates(batch) == start_rates(sparse_channels(), 2)).all()


def test_a_search_that_fails_leaves_the_start(monkeypatch):
    def spoil_the_first(annealer, *_):
        annealer.beams[0] = 1.0

    monkeypatch.setattr(_annealing.Annealer, "climb", spoil_the_first)
    rates, design = ascent(sparse_channels(), 3)
    start = start_rates(sparse_channels(), 3)
    assert rates[0] == start[0]
    assert (rates[1:] > start[1:]).all()
    assert list(design.stopped) == ["no better than its start", *3 * ["end of schedule"]]


def test_annealing_gains_over_a_single_step():
    brief, design = ascent(sparse_channels(count=8), 1, options={"rounds": 1, "steps": 1})
    assert design.iterations == 1
    assert ascent(sparse_channels(count=8), 1)[0].mean() > 1.03 * brief.mean()


@pytest.mark.parametrize("bits", RESOLUTIONS)
def test_a_batch_agrees_with_batches_of_one(bits):
    # The ranks differ, so the batch pads the first channels with zero rows.
    channels = np.concatenate(
        [sparse_channels(count=2, paths=3), sparse_channels(count=1, paths=6)]
    )
    alone = [ascent(channels[[index]], bits, indices=[index])[0][0] for index in range(3)]
    np.testing.assert_allclose(ascent(channels, bits)[0], alone, rtol=1e-9)


@pytest.mark.parametrize("snr_db", [-10, 10, 30])
@pytest.mark.parametrize("bits", [1, 3, None])
def test_scale_and_precision_do_not_matter(bits, snr_db):
    channels = sparse_channels()
    rates, _ = ascent(channels, bits, snr_db)
    np.testing.assert_allclose(ascent(1e-6 * channels, bits, snr_db + 120)[0], rates, rtol=1e-9)
    single, _ = ascent(channels.astype(np.complex64), bits, snr_db)
    np.testing.assert_allclose(single, rates, rtol=1e-3)


def hard_case(name):
    """Channels, the SNR in dB and the system."""
    system = {
        "one user": replace(SMALL, users=1),
        "one user antenna": System(
            users=3, bs_antennas=32, user_antennas=1, rf_chains=1, streams=1
        ),
        "one antenna": System(users=1, bs_antennas=1, user_antennas=1, rf_chains=1, streams=1),
        "a chain per antenna": System(
            users=2, bs_antennas=8, user_antennas=4, rf_chains=4, streams=4
        ),
    }.get(name, SMALL)
    channels = sparse_channels(system, count=2, paths=1 if name == "one path" else 4)
    if name == "identical users":
        channels[:, 1] = channels[:, 0]
    if name == "a zero user":
        channels[:, 1] = 0
    if name in ("all zero", "all equal"):
        channels[:] = name == "all equal"
    return channels, {"-60 dB": -60, "60 dB": 60}.get(name, 10), system


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bits", [1, 3, None])
@pytest.mark.parametrize(
    "name",
    [
        *("one user", "one user antenna", "one antenna", "a chain per antenna", "one path"),
        *("identical users", "a zero user", "all zero", "all equal", "-60 dB", "60 dB"),
    ],
)
def test_hard_channels(name, bits):
    channels, snr_db, system = hard_case(name)
    rates, design = ascent(channels, bits, snr_db, system)
    assert_realisable(design, system, bits)
    assert np.isfinite(rates).all()
    assert (rates >= start_rates(channels, bits, snr_db, system)).all()


def literal_errors(beams, arrivals):
    analog = beams.conj().T
    gram = beams @ analog
    np.fill_diagonal(gram, len(analog) * (1 + _annealing.RIDGE))
    collected = arrivals.conj().T @ analog @ np.linalg.inv(gram) @ beams @ arrivals
    return np.linalg.inv(np.eye(len(collected)) + collected)


def literal_rates(beams, arrivals, blocks):
    """In nats: with the streams decoded together, and block by block."""
    errors = literal_errors(beams, arrivals)
    apart = sum(np.linalg.slogdet(errors[block]).logabsdet for block in blocks)
    return -np.array([np.linalg.slogdet(errors).logabsdet, apart])


@pytest.mark.parametrize("users", [1, 2])
@pytest.mark.parametrize("real", [True, False])
def test_the_pulls_are_the_rate_slopes_taken_entry_by_entry(real, users):
    rng = np.random.default_rng(5)
    arrivals, beams = 3 * gaussian(rng, 9, 4), 0.5 * gaussian(rng, 5, 9)
    beams = beams.real if real else beams
    blocks = [np.ix_(own, own) for own in np.split(np.arange(4), users)]
    errors = literal_errors(beams, arrivals)
    overlap = sum(np.trace(errors[own] @ np.linalg.inv(errors)[own]).real for own in blocks) - 4
    apart = 1 / (1 + overlap / _annealing.OVERLAP)

    slopes = np.zeros_like(beams)
    for entry in np.ndindex(beams.shape):
        for direction in [1] if real else [1, 1j]:
            nudge = np.zeros_like(beams)
            nudge[entry] = 1e-5 * direction
            up, down = (literal_rates(beams + sign * nudge, arrivals, blocks) for sign in (1, -1))
            # A derivative by the conjugate entry is half the slope.
            slopes[entry] += direction * ((up - down) @ [1 - apart, apart]) / 4e-5
    pulls = _annealing.pulls(beams[None], arrivals[None], users)[0]
    np.testing.assert_allclose(pulls, slopes, atol=1e-6 * np.abs(slopes).max())


@pytest.mark.parametrize("bits", [1, 2, 3, 6])
def test_projection_finds_the_nearest_point_of_the_polygon(bits):
    values = 1.2 * gaussian(np.random.default_rng(bits), 200)
    corners = np.exp(2j * np.pi * np.arange(2**bits + 1) / 2**bits)
    for value, found in zip(values, _annealing.nearest_in_polygon(values, bits), strict=True):
        along = [(a, b - a, (value - a) / (b - a)) for a, b in pairwise(corners)]
        if all(place.imag > 0 for *_, place in along):
            nearest = value
        else:
            edge_points = [a + side * np.clip(place.real, 0, 1) for a, side, place in along]
            nearest = min(edge_points, key=lambda point, value=value: abs(point - value))
        assert found == pytest.approx(nearest, abs=1e-12)


def test_equal_columns_part():
    rng = np.random.default_rng(2)
    arrivals = 5 * gaussian(rng, 1, 16, 2)
    column = quantize(np.exp(1j * np.angle(arrivals[..., :1])), 2) / 4
    annealer = _annealing.Annealer.near(np.repeat(column, 2, axis=-1), [rng], 2)
    annealer.climb(arrivals, 1, 2.0, 10)
    assert np.linalg.matrix_rank(annealer.analog()[0]) == 2


def test_each_user_is_seen_past_the_others():
    rng = np.random.default_rng(4)
    channels, senders = gaussian(rng, 3, 6, 4), gaussian(rng, 3, 4, 2)
    found = clear_of_others(channels[None], (senders @ hermitian(senders))[None])[0]
    for user, own in enumerate(channels):
        others = np.hstack([channels[j] @ senders[j] for j in range(3) if j != user])
        noise = np.eye(6) + others @ hermitian(others)
        np.testing.assert_allclose(found[user], hermitian(own) @ np.linalg.inv(noise) @ own)


def test_a_stream_is_kept_only_if_it_pays_its_price():
    gains = np.array([[[4.0], [16.0]]])
    both, strongest = [13 / 32, 19 / 32], [0, 1]
    added = np.log((1 + 4 * both[0]) * (1 + 16 * both[1]) / (1 + 16))
    for price, free, expected in [
        (added - 0.01, 1, both),
        (added + 0.01, 1, strongest),
        (9, 2, both),
    ]:
        np.testing.assert_allclose(stream_powers(gains, price, free).ravel(), expected)
