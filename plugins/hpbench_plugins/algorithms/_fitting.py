"""What the algorithms that approximate a fully-digital matrix have in common."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpbench import Batch, Combiner, Combining, Options, Precoder, Precoding, System
from hpbench.toolbox import (
    Array,
    Baseband,
    baseband_step,
    block_diagonalization,
    hermitian,
    least_squares,
    orthonormal_basis,
    random_phases,
    squared_norm,
)


@dataclass(frozen=True)
class Fit:
    """analog·digital ≈ the target, before quantising. Analog entries have modulus 1."""

    analog: Array
    digital: Array
    iterations: Array
    converged: Array | None = None
    note: str = ""

    def scaled(self) -> tuple[Array, Array]:
        """The same product, with analog entries of modulus 1/√antennas."""
        root = np.sqrt(self.analog.shape[-2])
        return self.analog * (1 / root), self.digital * root


def stop_reasons(converged: Array | None) -> Array | str:
    """One reason for each realisation; `converged` may have a further axis of users."""
    if converged is None:
        return ""
    everyone = converged.reshape(len(converged), -1).all(-1)
    return np.where(everyone, "converged", "iteration limit")


def idle_stream_notes(baseband: Baseband) -> Array:
    idle = (baseband.gains == 0).any((-1, -2))
    return np.where(idle, "some streams have no channel, and their power goes to the others", "")


def random_precoder(batch: Batch) -> Array:
    system = batch.system
    return random_phases(batch.rngs, (system.bs_antennas, system.users * system.rf_chains))


def random_combiners(batch: Batch) -> Array:
    """(B·U, rx, M): every user is a member of the batch in its own right."""
    system = batch.system
    shape = (system.user_antennas, system.rf_chains)
    return random_phases(batch.rngs, (system.users, *shape)).reshape(-1, *shape)


class BasebandOptions(Options):
    # "fit" keeps the fitted digital matrix; "refit" redoes it by least squares after quantising;
    # "bd" replaces it with the baseband step, which cancels what the fit lets through.
    baseband: Literal["fit", "refit", "bd"] = "fit"


class RefitOptions(Options):
    # Least squares for the digital matrix once more, after quantising.
    refit: bool = False


class FittingPrecoder(Precoder):
    """Fits the block-diagonalisation precoder, and quantises last."""

    ignores_snr = True

    def fit(self, batch: Batch, target: Array) -> Fit:
        """Fit `target` (B, tx, U·N_S)."""
        raise NotImplementedError

    def multiplications_per_iteration(self, system: System) -> float:
        return np.nan

    def prepare(self, batch: Batch) -> tuple[Baseband, Fit]:
        ideal = block_diagonalization(batch.low_rank, batch.system.streams)
        return ideal, self.fit(batch, ideal.digital)

    def design_batch(self, batch: Batch) -> Precoding:
        baseband, fit = batch.prepared
        analog, digital = fit.scaled()
        analog = batch.quantize(analog)
        if self.options.baseband == "bd":
            baseband = baseband_step(batch.low_rank, analog, batch.system.streams)
            digital = baseband.digital
        elif self.options.baseband == "refit":
            digital = least_squares(analog, baseband.digital)
        return Precoding(
            analog,
            digital,
            target=baseband.target,
            iterations=fit.iterations,
            multiplications=fit.iterations * self.multiplications_per_iteration(batch.system),
            stopped=stop_reasons(fit.converged),
            note=["; ".join(filter(None, (fit.note, n))) for n in idle_stream_notes(baseband)],
        )


def _orthonormal(target: Array) -> Array:
    """Only a target's column space sets the rate, but stop rules would depend on its scale."""
    gram = hermitian(target) @ target
    wanted = np.eye(gram.shape[-1]) * np.asarray(target.any(-2))[..., None, :]
    if (skewed := ~(squared_norm(gram - wanted) < 1e-12)).any():
        target = target.copy()
        target[skewed] = orthonormal_basis(target[skewed])
    return target


class FittingCombiner(Combiner):
    """Fits each user's target on its own, and quantises last. Iterations are summed over users."""

    ignores_snr = True

    def fit(self, batch: Batch, targets: Array) -> Fit:
        """Fit `targets` (B·U, rx, N_S)."""
        raise NotImplementedError

    def multiplications_per_iteration(self, system: System) -> float:
        return np.nan

    def prepare(self, batch: Batch, target: Array) -> Fit:
        return self.fit(batch, _orthonormal(target).reshape(-1, *target.shape[2:]))

    def design_batch(self, batch: Batch, precoding: Precoding) -> Combining:
        fit: Fit = batch.prepared
        by_user = (len(batch), batch.system.users)
        analog, digital = (part.reshape(*by_user, *part.shape[1:]) for part in fit.scaled())
        analog = batch.quantize(analog)
        if self.options.refit and precoding.target is not None:
            digital = least_squares(analog, _orthonormal(precoding.target))
        iterations = fit.iterations.reshape(by_user).sum(-1)
        return Combining(
            analog,
            digital,
            iterations=iterations,
            multiplications=iterations * self.multiplications_per_iteration(batch.system),
            stopped=stop_reasons(None if fit.converged is None else fit.converged.reshape(by_user)),
            note=fit.note,
        )
