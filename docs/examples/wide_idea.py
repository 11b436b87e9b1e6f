import numpy as np

from hpbench import Precoder, Precoding, hookimpl, toolbox


class BandBeams(Precoder):
    name, combiner, wideband = "band-beams", "pe-altmin", True

    def design(self, problem):
        h, s = problem.channels, problem.system  # h is (K, U, rx, tx)
        covariance = (toolbox.hermitian(h) @ h).mean(axis=0)
        beams = np.hstack(np.linalg.eigh(covariance).eigenvectors[..., -s.rf_chains :])
        analog = problem.quantize(toolbox.unit_modulus(beams) / np.sqrt(s.bs_antennas))
        baseband = toolbox.baseband_step(h, analog, s.streams)  # digital is (K, U·M, U·N_S)
        return Precoding(analog, baseband.digital, target=baseband.target)


@hookimpl
def hpbench_precoders():
    return [BandBeams]
