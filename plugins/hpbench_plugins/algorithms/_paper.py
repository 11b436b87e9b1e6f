"""The paper that describes both cwap and ag."""

CITATION = (
    'Y. Zhang, Z. Meng and F. Yin, "Column-wise analog processing for hybrid precoding in '
    'millimeter wave downlink multi-user massive MIMO systems," arXiv:2605.29449, 2026.'
)


def inversion_multiplications(size: int) -> float:
    """f_inv of its Table I."""
    return (size**3 - size**2 + size) / 3
