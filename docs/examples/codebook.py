from pathlib import Path

import numpy as np

from hpbench import Declined, Precoder, Precoding, hookimpl

BEAMS = np.load(Path(__file__).with_name("codebook.npy"))


class Codebook(Precoder):
    name = "codebook"
    trained_on = "train.h5"
    ignores_snr = True

    def design(self, problem):
        h, s = problem.channels, problem.system
        if (s.bs_antennas, s.streams) != (BEAMS.shape[1], 1):
            raise Declined(f"it is trained for {BEAMS.shape[1]} antennas, and one stream a user")
        beams = problem.quantize(BEAMS.T)
        best = np.linalg.norm(h @ beams, axis=1).argmax(1)
        return Precoding(analog=beams[:, best], digital=np.eye(s.users))


@hookimpl
def hpbench_precoders():
    return [Codebook]
