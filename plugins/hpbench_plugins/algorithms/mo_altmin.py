"""Alternating minimisation by manifold optimisation (Yu, Shen, Zhang and Letaief 2016)."""

from typing import Literal

import numpy as np
from pydantic import Field

from hpbench import Batch, Combiner, Options, Precoder, hookimpl
from hpbench.toolbox import Array, hermitian, iterate, least_squares, squared_norm, unit_modulus
from hpbench_plugins.algorithms._fitting import (
    BASEBAND,
    MAX_ITERATIONS,
    REFIT,
    Fit,
    FittingCombiner,
    FittingPrecoder,
    random_combiners,
    random_precoder,
)
from hpbench_plugins.algorithms._kernels import times
from hpbench_plugins.algorithms.pe_altmin import CITATION

_HALVINGS = 20


class MoOptions(Options):
    tolerance: float = Field(
        1e-3,
        ge=0,
        description="Stop when the squared error, as a mean over subcarriers, falls this little.",
    )
    max_iterations: int = Field(200, ge=1, description=MAX_ITERATIONS)
    max_gradient_steps: int = Field(
        5, ge=1, description="Conjugate-gradient steps on the phases in one iteration."
    )


# Its analog columns end nearly parallel, so a digital matrix fitted before quantising magnifies
# the quantising error. Both ends therefore take their last least-squares step after it.
class MoPrecoderOptions(MoOptions):
    baseband: Literal["fit", "refit", "bd"] = Field("refit", description=BASEBAND)


class MoCombinerOptions(MoOptions):
    refit: bool = Field(True, description=REFIT)


def mo_altmin(target: Array, start: Array, options: MoOptions, subcarriers: int = 1) -> Fit:
    """Fit each T[k] of `target` (B, n, K·c) by X·D[k], from X = `start` (B, n, m) of modulus 1.

    Each iteration sets D by least squares, then lowers the mean of ‖T[k] − X·D[k]‖² over X by
    conjugate gradients on the unit circles. It stops when those have gained at most the tolerance.
    """

    def step(analog: Array, target: Array) -> tuple[tuple[Array, ...], Array]:
        digital, reachable = _within_rows(least_squares(analog, target), target)
        analog, gain = _conjugate_gradients(analog, digital, reachable, options)
        return (analog, target), gain <= options.tolerance

    state = (start, _at_most_square(target / np.sqrt(subcarriers)))
    (analog, _), iterations, converged = iterate(step, state, options.max_iterations)
    return Fit(analog, least_squares(analog, target), iterations, converged)


def _at_most_square(target: Array) -> Array:
    """The iterations see T only through T·Tᴴ, so a band needs no more columns than antennas."""
    if target.shape[-1] <= target.shape[-2]:
        return target
    return np.ascontiguousarray(hermitian(np.asarray(np.linalg.qr(hermitian(target), mode="r"))))


def _within_rows(digital: Array, target: Array) -> tuple[Array, Array]:
    """D and T in a basis of D's m rows. No X changes the error outside them."""
    if digital.shape[-1] <= digital.shape[-2]:
        return digital, target
    basis, triangle = np.linalg.qr(hermitian(digital))
    return hermitian(triangle), target @ basis


def _conjugate_gradients(
    analog: Array, digital: Array, target: Array, options: MoOptions
) -> tuple[Array, Array]:
    """The better X, and by how much it lowers the error.

    A tangent vector at X is j·t∘X for a real t. Gradients and directions are held as that t,
    which carries them from one point to the next unchanged.
    """

    def step(
        analog: Array, residual: Array, digital: Array, target: Array, old: Array, heading: Array
    ) -> tuple[tuple[Array, ...], Array]:
        slope = (times(residual, 2 * hermitian(digital)) * analog.conj()).imag
        # Polak-Ribière, restarted whenever it would not lead downhill.
        beta = np.maximum(_dot(slope, slope - old), 0) / np.maximum(_dot(old, old), 1e-300)
        heading = heading * np.where(_dot(old, old) > 0, beta, 0)[:, None, None] - slope
        uphill = _dot(heading, slope) >= 0
        heading[uphill] = -slope[uphill]
        moved, left = _line_search(analog, residual, digital, target, slope, heading)
        gain = squared_norm(residual) - squared_norm(left)
        return (moved, left, digital, target, slope, heading), gain <= options.tolerance / 100

    residual = times(analog, digital) - target
    state = (analog, residual, digital, target, np.zeros(analog.shape), np.zeros(analog.shape))
    (analog, left, *_), _, _ = iterate(step, state, options.max_gradient_steps)
    return analog, squared_norm(residual) - squared_norm(left)


def _line_search(
    analog: Array, residual: Array, digital: Array, target: Array, slope: Array, heading: Array
) -> tuple[Array, Array]:
    """Armijo backtracking, from the step that would be exact if the circles were straight."""
    tangent = 1j * heading * analog
    descent = _dot(heading, slope)
    length = -descent / np.maximum(2 * squared_norm(times(tangent, digital)), 1e-300)
    error = squared_norm(residual)
    moved, left = analog.copy(), residual.copy()
    trying = np.arange(len(analog))
    for _ in range(_HALVINGS):
        trial = unit_modulus(analog[trying] + length[trying, None, None] * tangent[trying])
        misfit = times(trial, digital[trying]) - target[trying]
        good = squared_norm(misfit) <= (error + 1e-4 * length * descent)[trying]
        moved[trying[good]], left[trying[good]] = trial[good], misfit[good]
        trying, length = trying[~good], length / 2
        if not len(trying):
            break
    return moved, left


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("bij,bij->b", a, b))


class MoAltMinPrecoder(FittingPrecoder):
    """Fits the fully-digital precoder by least squares and conjugate gradients on the phases."""

    name = "mo-altmin"
    combiner = "mo-altmin"
    citation = CITATION
    Options = MoPrecoderOptions

    def fit(self, batch: Batch, target: Array) -> Fit:
        subcarriers = target.shape[-1] // (batch.system.users * batch.system.streams)
        return mo_altmin(target, random_precoder(batch), self.options, subcarriers)


class MoAltMinCombiner(FittingCombiner):
    """Fits the target by least squares and conjugate gradients on the phases."""

    name = "mo-altmin"
    citation = CITATION
    Options = MoCombinerOptions
    wideband = True

    def fit(self, batch: Batch, targets: Array) -> Fit:
        subcarriers = targets.shape[-1] // batch.system.streams
        return mo_altmin(targets, random_combiners(batch), self.options, subcarriers)


@hookimpl
def hpbench_precoders() -> list[type[Precoder]]:
    return [MoAltMinPrecoder]


@hookimpl
def hpbench_combiners() -> list[type[Combiner]]:
    return [MoAltMinCombiner]
