"""Learn 256 analog beams by Lloyd's method, reading the channels a batch at a time."""

import h5py
import numpy as np

BEAMS, EPOCHS, BATCH = 256, 20, 1000

with h5py.File("train-matrices.h5") as file:
    channels = file["H"]  # (realization, user, rx, tx), still on the disk
    tx = channels.shape[-1]
    beams = np.exp(2j * np.pi * np.random.default_rng(0).random((BEAMS, tx)))
    for epoch in range(EPOCHS):
        pull, share = 1e-9 * beams, 0.0
        for start in range(0, len(channels), BATCH):
            rows = channels[start : start + BATCH].reshape(-1, tx)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            heard = rows @ beams.T
            best = np.abs(heard).argmax(1)
            gains = heard[np.arange(len(rows)), best]
            np.add.at(pull, best, rows.conj() * gains[:, None])  # the gradient of |gain|²
            share += np.sum(np.abs(gains) ** 2) / channels.size
        beams = np.exp(1j * np.angle(pull))
        print(f"Epoch {epoch}: the best beam catches {share:.1%} of a user's power")

np.save("codebook.npy", beams / np.sqrt(tx))
