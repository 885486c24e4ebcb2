"""The covariates that have just two values. A search for terms takes hundreds of them at once."""

import numpy as np
import pandas as pd

from gammacal.nuisance.terms import Factor, as_columns, flag_line
from gammacal.numerics.compiled import Ints, Singles


class Flags:
    """Those among a frame's numbers, with one bit for each cell."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._ends, is_high = [], []
        for name, column in as_columns(frame.select_dtypes("number")).items():
            low, high = column.min(), column.max()
            if ((own := column == high) | (column == low)).all():
                self._ends.append((name, low, high))
                is_high.append(own)
        self._bits = np.packbits(np.reshape(is_high, (-1, len(frame))).astype(bool).T, axis=1)

    def lines(self, rows: Ints | slice) -> dict[Factor, Singles]:
        """In some rows, the one factor of each flag that has a rarer value, standardised."""
        is_high = np.unpackbits(self._bits[rows].T, axis=0, count=len(self._ends)).view(bool)
        n, highs = is_high.shape[1], np.count_nonzero(is_high, axis=1)
        kept = np.flatnonzero(2 * highs % n)
        is_rare = is_high[kept] ^ (2 * highs[kept, None] > n)
        share = np.minimum(highs, n - highs)[kept, None] / n
        rare, usual = ([1 - share, -share] / np.sqrt(share * (1 - share))).astype(np.float32)
        factors = [flag_line(*self._ends[j], int(highs[j]), n) for j in kept]
        return dict(zip(factors, np.where(is_rare, rare, usual), strict=True))
