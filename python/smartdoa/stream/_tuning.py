"""One array at many frequencies: the estimator for each carrier and each band."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

import smartdoa as sd

# Frequencies this close, as a share, use one estimator. At 60° from broadside that costs 0.025°.
_STEP = 5e-4
# Each keeps a few megabytes for every thread that has used it.
_MOST_KEPT = 20


class Tuning:
    """`options` are `Estimator`'s, and describe the array at `carrier`.

    An array does not change size when the receiver is retuned, so its spacing in wavelengths
    follows the frequency. With `is_assumed`, the size in metres is unknown, and the same spacing
    is assumed at each carrier.
    """

    def __init__(
        self, options: dict[str, Any], n_sensors: int, carrier: float | None, is_assumed: bool
    ) -> None:
        self._arguments = options, n_sensors, carrier, is_assumed
        self._options, self._is_assumed = options, is_assumed
        array = options.get("array")
        self.has_count = options.get("n_sources") is not None
        self.has_elevations = array is not None and array.elevation is None
        self._carrier = carrier if array is None or is_assumed else float(array.frequency)
        if array is None:
            given: Any = options.get("positions")
            places = np.array(given if np.ndim(given) else (0, n_sensors - 1), float).squeeze()
            places = places.reshape(len(places), -1) * options.get("spacing", 0.5)
        else:
            places = array.positions / array.wavelength
        self._aperture = float(np.linalg.norm(places[:, np.newaxis] - places, axis=2).max())
        self._estimators = lru_cache(_MOST_KEPT)(self._build)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tuning, self._arguments

    def carrier(self, stated: float | None) -> float | None:
        """The carrier of a block: as its source states it, or else the array's own."""
        return stated or self._carrier

    def scale(self, carrier: float | None, offset: float | None = None) -> float:
        """The array's size in wavelengths at `offset` from `carrier`, over its size as given."""
        if not carrier:
            return 1.0
        given_at = carrier if self._is_assumed else self._carrier or carrier
        scale = (carrier + (offset or 0)) / given_at
        if offset is None or scale <= 0:
            return scale
        return math.exp(round(math.log(scale) / _STEP) * _STEP)

    def delay(self, carrier: float) -> float:
        """The seconds that a wave takes to cross the array."""
        return self._aperture * self.scale(carrier) / carrier

    def options(self, scale: float) -> dict[str, Any]:
        options = self._options
        if scale == 1:
            return options
        if (array := options.get("array")) is not None:
            return options | {"array": array._with(frequency=array.frequency * scale)}
        return options | {"spacing": options.get("spacing", 0.5) * scale}

    def estimator(self, scale: float, n_sources: int | None = None) -> sd.Estimator:
        """With `n_sources`, one that does not count."""
        return self._estimators(scale, n_sources)

    def _build(self, scale: float, n_sources: int | None) -> sd.Estimator:
        options = self.options(scale)
        if n_sources is not None:
            options = options | {"n_sources": n_sources, "max_sources": None}
        return sd.Estimator(**options)
