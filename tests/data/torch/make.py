"""Writes the files in this folder, with PyTorch 2.13.0. The tests need only the files."""

import numpy as np
import torch

# Each value spells its own indices, as `coded` in tests/channel_files.py does.
code = np.tensordot([1000, 100, 10, 1], np.indices((2, 3, 2, 4)), 1)
H = torch.tensor((code + 0.1) + 1j * (-code - 0.2))
wider = torch.zeros(3, 3, 2, 9, dtype=H.dtype)
wider[1:, ..., 1::2] = H

saved = {
    # Views, which are saved with the whole of their storage and a note of how to read it.
    "permuted": H.permute(3, 1, 0, 2).contiguous().permute(2, 1, 3, 0),
    "sliced": wider[1:, ..., 1::2],
    "conjugated": H.conj().resolve_conj().conj(),
    "negated": H.clone().conj().imag,
    "expanded": H[:1].expand(2, -1, -1, -1),
    "pairs": torch.view_as_real(H.clone()),
    "parameter": torch.nn.Parameter(H),
    "single": H.to(torch.complex64),
    "bfloat": (H.real % 100).floor().bfloat16(),
    "nested": {10: {"H": H}},
    "users": list(H[0]),
    "unlike": (H, torch.ones(3)),
    "numpy": np.asfortranarray(H.numpy()),
    "sparse": torch.eye(2).to_sparse(),
    "others": {"snr": np.float64(2), "size": H.shape, "type": H.dtype, "z": 1j, "note": "text"},
}
torch.save(saved, "zip.pt")
torch.save(saved, "old.pt", _use_new_zipfile_serialization=False)
del saved["numpy"]
torch.save(saved, "protocol4.pt", pickle_protocol=4)
