"""Twins of the functions in `tasks.stages`, which say what each one does."""

import math
import zlib
from functools import cache, partial
from typing import Any

import numpy as np

from relay_gym.common.arrays import Array
from relay_gym.common.compiling import entry_point, for_kernels, inlined
from relay_gym.compiled.elementary import expm1, log1p, short_log
from relay_gym.compiled.ranking import falling_order
from relay_gym.model.links import Links, Outcome
from relay_gym.model.physics import BITS_PER_NAT, RELAY_BUDGET, RelayProtocol, Targets, required_snr
from relay_gym.tasks import stages as numpy_stages
from relay_gym.tasks.layout import LOG_LIMIT

_fused = partial(entry_point, fastmath={"contract"})
_required_snr = inlined(required_snr)
decode_fractions = numpy_stages.decode_fractions
_plain = np.ascontiguousarray  # one layout, so that each kernel compiles once


def exponential(rng: np.random.Generator, shape: tuple[int, ...], scale: float) -> Array:
    source, size = rng.bit_generator, math.prod(shape)
    # NumPy makes two float32 from each 64 bits, low half first, unless it holds a half already.
    is_whole = not size % 2 and type(source) is np.random.PCG64 and not source.state["has_uint32"]
    if size < 1024 or not is_whole:
        return numpy_stages.exponential(rng, shape, scale)
    return _exponential(source.random_raw(size // 2).view(np.uint32), scale).reshape(shape)


@_fused
def _exponential(bits: Array, scale: float) -> Array:
    gains = np.empty(len(bits))
    for i in range(len(bits)):
        uniform = np.int32(bits[i] >> 8) * 2.0**-24
        gains[i] = abs(np.float32(short_log(1.0 - uniform))) * scale
    return gains


def pair_up(sorts: bool, true: Array, estimate: Array | None = None) -> Links:
    seen = true if estimate is None else estimate
    if not sorts:
        return Links(true, seen)
    order = falling_order(seen)
    seen = _gathered(_plain(seen), order)
    return Links(seen if estimate is None else _gathered(_plain(true), order), seen, order)


@entry_point
def _gathered(values: Array, order: Array) -> Array:
    result = np.empty(values.shape)
    for row in range(len(values)):
        for hop in range(2):
            for i in range(values.shape[2]):
                result[row, hop, i] = values[row, hop, np.uint64(order[row, hop, i])]
    return result


def outcome_of(links: Links, shares: Array, rates: Array) -> Outcome:
    if links.order is None:
        return numpy_stages.outcome_of(links, shares, rates)
    sum_rate, rates, shares, pairing = _scattered(links.order, _plain(shares), rates)
    return Outcome(sum_rate, rates, shares[:, 0], shares[:, 1], pairing)


@entry_point
def _scattered(order: Array, shares: Array, rates: Array) -> tuple[Array, Array, Array, Array]:
    sums, physical_rates = np.empty(len(rates)), np.empty(rates.shape)
    physical_shares, pairing = np.empty(shares.shape), np.empty(rates.shape, np.int64)
    for row in range(len(rates)):
        total = 0.0
        for i in range(rates.shape[1]):
            g, h = np.uint64(order[row, 0, i]), np.uint64(order[row, 1, i])
            physical_shares[row, 0, g] = shares[row, 0, i]
            physical_shares[row, 1, h] = shares[row, 1, i]
            physical_rates[row, g], pairing[row, g] = rates[row, i], order[row, 1, i]
            total += rates[row, i]
        sums[row] = total
    return sums, physical_rates, physical_shares, pairing


def in_g_order(links: Links, values: Array) -> Array:
    return values if links.order is None else _in_g_order(links.order, values)


@entry_point
def _in_g_order(order: Array, values: Array) -> Array:
    result = np.empty(values.shape)
    for row in range(len(values)):
        for i in range(values.shape[1]):
            result[row, np.uint64(order[row, 0, i])] = values[row, i]
    return result


def decode_shares(weights: Array) -> Array:
    rows = _plain(weights, np.float32 if weights.dtype == np.float32 else float)
    return _decoded(rows.reshape(-1, weights.shape[-1])).reshape(weights.shape)


@partial(entry_point, fastmath={"reassoc"})
def _decoded(weights: Array) -> Array:
    shares = np.empty(weights.shape)
    for row in range(len(weights)):
        total = 0.0
        for i in range(weights.shape[1]):
            shares[row, i] = weights[row, i] + 1.0
            total += shares[row, i]
        scale = 1 / max(total, 2.0)
        for i in range(weights.shape[1]):
            shares[row, i] *= scale
    return shares


def link_rates(protocol: RelayProtocol, full_snr: Array, shares: Array) -> Array:
    return _rates_kernel(protocol.snr)(_plain(full_snr), shares)


@cache
def _rates_kernel(snr: Any) -> Any:
    def rates_of(full_snr: Array, shares: Array) -> Array:
        rates = np.empty((len(full_snr), full_snr.shape[2]))
        for row in range(len(full_snr)):
            for i in range(full_snr.shape[2]):
                u = full_snr[row, 0, i] * shares[row, 0, i]
                rates[row, i] = snr(u, full_snr[row, 1, i] * shares[row, 1, i])
        flat = rates.reshape(-1)
        for i in range(len(flat)):
            flat[i] = log1p(flat[i]) * BITS_PER_NAT
        return rates

    return _compiled_for(rates_of, snr)


def network_rates(protocol: RelayProtocol, full_snr: Array, shares: Array) -> tuple[Array, Array]:
    return _network_kernel(protocol.snr, protocol.beyond_direct)(_plain(full_snr), shares)


@cache
def _network_kernel(snr: Any, beyond_direct: Any) -> Any:
    def network_rates_of(full_snr: Array, shares: Array) -> tuple[Array, Array]:
        (rows, channels, n), relays = full_snr.shape, shares.shape[1] - 1
        rates, relay, w = np.zeros((rows, n)), np.full((rows, n), -1), np.empty(n)
        for row in range(rows):
            for i in range(n):
                w[i] = shares[row, 0, i] * full_snr[row, channels - 1, i] * (channels % 2)
            for k in range(relays):
                for i in range(n):
                    u = beyond_direct(shares[row, 0, i] * full_snr[row, k, i], w[i])
                    added = snr(u, shares[row, 1 + k, i] * full_snr[row, relays + k, i])
                    relay[row, i] += (k - relay[row, i]) * (added > rates[row, i])
                    rates[row, i] = max(added, rates[row, i])
            for i in range(n):
                rates[row, i] += w[i]
        flat = rates.reshape(-1)
        for i in range(len(flat)):
            flat[i] = log1p(flat[i]) * BITS_PER_NAT
        return rates, relay

    return _compiled_for(network_rates_of, snr, beyond_direct)


def _compiled_for(function: Any, *formulas: Any) -> Any:
    """The cache on disk must also follow a protocol from outside the package."""
    codes = (for_kernels(each).__code__ for each in formulas)
    text = b"".join(code.co_code + repr(code.co_consts).encode() for code in codes)
    function.__qualname__ = f"{function.__name__}_{zlib.crc32(text)}"
    return _fused(function)


def targets_at(full_snr: Array, alpha: Array, delta: Array | float) -> Targets:
    alpha, deltas = _plain(alpha), _plain(delta).reshape(-1)
    return Targets(alpha, *_priced(_plain(full_snr), alpha, deltas))


@_fused
def _priced(full_snr: Array, alpha: Array, deltas: Array) -> tuple[Array, Array]:
    """Short loops in turn, which the processor overlaps better than one long one."""
    gamma, cost = np.empty(alpha.shape), np.empty(alpha.shape)
    for row in range(len(full_snr)):
        for i in range(full_snr.shape[2]):
            gamma[row, i] = alpha[row, i] * full_snr[row, 0, i]
    nats, rho = gamma.reshape(-1), cost.reshape(-1)
    if len(deltas) == 1:
        delta = deltas[0]
        for i in range(len(nats)):
            nats[i] = delta * log1p(nats[i])
    else:
        for i in range(len(nats)):
            nats[i] = deltas[i] * log1p(nats[i])
    for i in range(len(nats)):
        rho[i] = expm1(nats[i])
    for row in range(len(full_snr)):
        for i in range(full_snr.shape[2]):
            u = alpha[row, i] * full_snr[row, 0, i]
            price = _required_snr(u, cost[row, i]) / full_snr[row, 1, i]
            cost[row, i] = price if price >= 0.0 else np.inf
            gamma[row, i] *= BITS_PER_NAT
    return gamma, cost


def select(cost: Array, priority: Array, *, skip: bool) -> Array:
    return _selected(cost, falling_order(priority), skip)


@entry_point
def _selected(cost: Array, order: Array, skip: bool) -> Array:
    selected, spent = np.empty(cost.shape, np.bool_), np.zeros(len(cost))
    # A few rows in turn, because each row's sum must wait for its last link.
    for first in range(0, len(cost), 8):
        for place in range(cost.shape[1]):
            for row in range(first, min(first + 8, len(cost))):
                link = np.uint64(order[row, place])
                price = min(cost[row, link], 2.0)
                selected[row, link] = fits = spent[row] + price <= RELAY_BUDGET
                spent[row] += price * (fits | (not skip))
    return selected


def forward(targets: Targets, selected: Array) -> tuple[Array, Array]:
    return _forwarded(_plain(targets.alpha), targets.gamma, targets.cost, selected)


@entry_point
def _forwarded(alpha: Array, gamma: Array, cost: Array, selected: Array) -> tuple[Array, Array]:
    shares, rates = np.empty((len(cost), 2, cost.shape[1])), np.empty(cost.shape)
    for row in range(len(cost)):
        for i in range(cost.shape[1]):
            shares[row, 0, i] = alpha[row, i]
        for i in range(cost.shape[1]):
            price = cost[row, i]
            shares[row, 1, i] = price if selected[row, i] else 0.0
    flat, offered, paid = rates.reshape(-1), gamma.reshape(-1), selected.reshape(-1)
    for i in range(len(flat)):
        flat[i] = offered[i] * paid[i]
    return shares, rates


def observe_gains(full_snr: Array) -> Array:
    return _logs(_plain(full_snr).reshape(-1), 1 / full_snr.shape[-1]).reshape(len(full_snr), -1)


def observe_targets(full_snr: Array, targets: Targets) -> Array:
    blocks = ((targets.gamma, 1.0), (targets.cost, float(full_snr.shape[-1])))
    own = [_logs(values.reshape(-1), scale).reshape(values.shape) for values, scale in blocks]
    return np.concatenate([observe_gains(full_snr), *own], axis=1)


@_fused
def _logs(values: Array, scale: float) -> Array:
    logs = np.empty(len(values), np.float32)
    for i in range(len(values)):
        bounded = min(max(values[i] * scale, 10**-LOG_LIMIT), 10**LOG_LIMIT)
        logs[i] = short_log(bounded) * (1 / math.log(10))
    return logs
