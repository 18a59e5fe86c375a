"""The day of each row of a table that holds several, and the weight that its age leaves it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow.compute as pc

from graphgen.kernels.jit import Array
from graphgen.readers.filtering.comparing import Cells
from graphgen.readers.table import Rows, Tally

ON_DAY = "rows on "  # before a date, in a tally's counts


@dataclass(frozen=True)
class Ageing:
    cells: Cells  # of the last wanted column, which has the dates
    factors: Mapping[date, float]

    def row_factors(self, rows: Rows, tally: Tally) -> Array:
        coded = pc.dictionary_encode(self.cells.days(Rows(rows.columns[-1:], rows.where)))
        days, places = coded.dictionary.to_pylist(), np.asarray(coded.indices)
        tally.counts.update(dict(zip((f"{ON_DAY}{day}" for day in days), np.bincount(places), strict=True)))
        return np.array([self.factors[day] for day in days])[places]
