"""Alternating minimisation by phase extraction (Yu, Shen, Zhang and Letaief 2016)."""

import numpy as np
from pydantic import Field

from hpbench import Batch, Combiner, Options, Precoder, System, hookimpl
from hpbench.toolbox import Array, hermitian, iterate, unit_modulus
from hpbench_plugins.algorithms._fitting import (
    BasebandOptions,
    Fit,
    FittingCombiner,
    FittingPrecoder,
    RefitOptions,
    random_combiners,
    random_precoder,
)
from hpbench_plugins.algorithms._kernels import as_planes, polar_factor, project_phases, times

CITATION = (
    'X. Yu, J.-C. Shen, J. Zhang and K. B. Letaief, "Alternating minimization algorithms for '
    'hybrid precoding in millimeter wave MIMO systems," IEEE J. Sel. Topics Signal Process., '
    "vol. 10, no. 3, pp. 485-500, 2016."
)


class PeOptions(Options):
    tolerance: float = Field(1e-2, ge=0)
    max_iterations: int = Field(200, ge=1)


class PePrecoderOptions(PeOptions, BasebandOptions):
    pass


class PeCombinerOptions(PeOptions, RefitOptions):
    pass


def pe_altmin(target: Array, start: Array, options: PeOptions) -> Fit:
    """Fit T = `target` (B, n, k) by X·D, from X = `start` (B, n, m) of modulus 1.

    Each iteration sets D = R·Pᴴ, where Tᴴ·X = P·S·Rᴴ, and then X to the phases of T·Dᴴ. It stops
    when ‖T − X·D‖² has changed by at most the tolerance.
    """

    def step(
        overlap: Array, _: Array, planes: Array, previous: Array
    ) -> tuple[tuple[Array, ...], Array]:
        digital = polar_factor(overlap)
        overlap, power = project_phases(planes, digital)
        # ‖T − X·D‖² less the constant ‖T‖².
        error = power - 2 * np.vecdot(overlap, digital).real.sum(-1)
        return (overlap, digital, planes, error), np.abs(error - previous) <= options.tolerance

    # Between iterations only Xᴴ·T and D are kept, as they are far smaller than X.
    first = hermitian(start) @ target
    state = (first, first, as_planes(target), np.full(len(start), np.inf))
    (_, digital, *_), iterations, converged = iterate(step, state, options.max_iterations)
    return Fit(unit_modulus(times(target, hermitian(digital))), digital, iterations, converged)


def _multiplications(antennas: int, chains: int, streams: int) -> float:
    """One iteration, as Table I of arXiv:2605.29449 counts it."""
    return 2 * antennas * chains * streams + antennas * chains + chains * streams**2


class PeAltMinPrecoder(FittingPrecoder):
    """Fits the fully-digital precoder by phase extraction and a unitary digital part."""

    name = "pe-altmin"
    combiner = "pe-altmin"
    citation = CITATION
    Options = PePrecoderOptions

    def fit(self, batch: Batch, target: Array) -> Fit:
        return pe_altmin(target, random_precoder(batch), self.options)

    def multiplications_per_iteration(self, system: System) -> float:
        users = system.users
        return _multiplications(
            system.bs_antennas, users * system.rf_chains, users * system.streams
        )


class PeAltMinCombiner(FittingCombiner):
    """Fits the target by phase extraction and a unitary digital part."""

    name = "pe-altmin"
    citation = CITATION
    Options = PeCombinerOptions

    def fit(self, batch: Batch, targets: Array) -> Fit:
        return pe_altmin(targets, random_combiners(batch), self.options)

    def multiplications_per_iteration(self, system: System) -> float:
        return _multiplications(system.user_antennas, system.rf_chains, system.streams)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [PeAltMinPrecoder]


@hookimpl
def hpbench_combiners() -> list[type[Combiner]]:
    return [PeAltMinCombiner]
