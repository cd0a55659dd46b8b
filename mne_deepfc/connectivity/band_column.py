"""A table's column of bands: numbers, the centres in Hz, that also equal the bands' names.

Both ``table.band < 13`` and ``table.band == "mu"`` select rows. No built-in type allows that, so
this is a pandas extension array. Arithmetic, plots and files see plain floats.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take
from pandas.api.indexers import check_array_indexer

from ..utils import ArgumentWarning, warn


class Band(float):
    """One band's centre in Hz, which also equals the band's name."""

    name: str | None

    def __new__(cls, centre: float, name: str | None = None) -> Self:
        """Attach ``name`` to ``centre``."""
        band = super().__new__(cls, centre)
        band.name = name
        return band

    def __eq__(self, other: object) -> bool:
        return self.name == other if isinstance(other, str) else float(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = float.__hash__


class BandDtype(ExtensionDtype):
    """The type of a :class:`BandArray`."""

    name = "float64"  # which is what a file holds, and what is read back from it
    type = Band
    kind = "f"
    _is_numeric = True

    @classmethod
    def construct_array_type(cls) -> Any:
        """Return the array's class."""
        return BandArray

    def _get_common_dtype(self, dtypes: list) -> Any:
        """Let a column that is joined to plain numbers become plain."""
        return np.dtype(float) if all(dtype.kind in "fiu" for dtype in dtypes) else None


class BandArray(NDArrayOperatorsMixin, ExtensionArray):
    """The centre and the name of each row's band.

    The methods are those that pandas asks of an extension array, underscores included. ``known``
    holds the names in the whole table, which a selection of its rows may lack.
    """

    dtype = BandDtype()

    def __init__(
        self,
        centres: ArrayLike,
        names: Sequence[str | None] | np.ndarray,
        known: frozenset[str] = frozenset(),
    ) -> None:
        self.centres = np.asarray(centres, dtype=float)
        self.names = np.asarray(names, dtype=object)
        self.known = known

    # Comparisons and arithmetic

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.centres, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        """Compare with text by name; do all else on the centres."""
        if any(isinstance(item, pd.Series | pd.Index | pd.DataFrame) for item in inputs):
            return NotImplemented  # pandas unwraps them, and calls again
        by_name = ufunc in (np.equal, np.not_equal) and any(isinstance(x, str) for x in inputs)
        if by_name:
            self._warn_if_unknown(next(item for item in inputs if isinstance(item, str)))
        plain = list(inputs)
        for position, item in enumerate(inputs):
            if isinstance(item, BandArray):
                plain[position] = item.names if by_name else item.centres
        return getattr(ufunc, method)(*plain, **kwargs)

    def _warn_if_unknown(self, name: str) -> None:
        if self.known and name not in self.known and name not in self.names.tolist():
            warn(
                f"No band is named {name!r}. Use one of {sorted(self.known)}, or name your own "
                "with the measure's bands=.",
                ArgumentWarning,
            )

    def isin(self, values: Iterable) -> np.ndarray:
        """Tell which rows have one of the names or centres; ``query`` compares text by this."""
        found = np.zeros(len(self), dtype=bool)
        for value in values:
            found |= self == value
        return found

    def _reduce(self, name: str, *, keepdims: bool = False, **options: Any) -> Any:
        result = getattr(pd.Series(self.centres), name)(**options)
        return np.array([result]) if keepdims else result

    def round(self, decimals: int = 0, *args: Any, **kwargs: Any) -> BandArray:
        """Round the centres."""
        return BandArray(self.centres.round(decimals), self.names.copy(), self.known)

    def map(self, mapper: Any, na_action: Any = None) -> Any:
        """Map the centres."""
        return pd.Series(self.centres).map(mapper, na_action=na_action).to_numpy()

    def min(self) -> float:
        """Return the lowest centre."""
        return self._reduce("min")

    def max(self) -> float:
        """Return the highest centre."""
        return self._reduce("max")

    def _accumulate(self, name: str, **options: Any) -> np.ndarray:
        return getattr(pd.Series(self.centres), name)(**options).to_numpy()

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Convert the centres."""
        if isinstance(dtype, BandDtype):
            return self.copy()
        return pd.Series(self.centres).astype(dtype).values.copy()

    # Rows

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, index: Any) -> Any:
        if pd.api.types.is_integer(index):
            return Band(self.centres[index], self.names[index])
        index = check_array_indexer(self, index)
        return BandArray(self.centres[index], self.names[index], self.known)

    def __setitem__(self, index: Any, value: Any) -> None:
        index = check_array_indexer(self, index)
        if pd.api.types.is_list_like(value):
            bands = self._from_sequence(value)
            self.centres[index], self.names[index] = bands.centres, bands.names
        elif isinstance(value, str):  # as from replace({10.5: "mu"}), which names the rows
            self.names[index] = value
        else:
            self.centres[index], self.names[index] = value, getattr(value, "name", None)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> BandArray:
        """Return the rows at ``indices``; with ``allow_fill``, −1 is a missing band."""
        centres = take(self.centres, indices, allow_fill=allow_fill, fill_value=fill_value)
        return BandArray(centres, take(self.names, indices, allow_fill=allow_fill), self.known)

    def copy(self) -> BandArray:
        """Return a copy."""
        return BandArray(self.centres.copy(), self.names.copy(), self.known)

    def isna(self) -> np.ndarray:
        """Tell which rows have no band."""
        return np.isnan(self.centres)

    @property
    def nbytes(self) -> int:
        """The memory in use."""
        return self.centres.nbytes + self.names.nbytes

    def unique(self) -> BandArray:
        """Return each centre once, in the order of the rows."""
        return self[~pd.Index(self.centres).duplicated()]

    def value_counts(self, dropna: bool = True) -> pd.Series:
        """Count the rows of each centre."""
        return pd.Series(self.centres).value_counts(sort=False, dropna=dropna)

    def _values_for_factorize(self) -> tuple[np.ndarray, float]:
        return self.centres, np.nan

    @classmethod
    def _from_factorized(cls, values: np.ndarray, original: BandArray) -> BandArray:
        name_of = dict(zip(original.centres, original.names, strict=True))
        return cls(values, [name_of.get(centre) for centre in values])

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> BandArray:
        return cls(list(scalars), [getattr(band, "name", None) for band in scalars])

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[BandArray]) -> BandArray:
        centres = np.concatenate([bands.centres for bands in to_concat])
        known = frozenset(name for bands in to_concat for name in bands.known)
        return cls(centres, np.concatenate([bands.names for bands in to_concat]), known)


def with_band_names(table: pd.DataFrame) -> pd.DataFrame:
    """Add the bands' names, if they have any, as a column of text that a file can hold."""
    if "band" in table and isinstance(table["band"].array, BandArray):
        return table.assign(band_name=table["band"].array.names)
    return table
