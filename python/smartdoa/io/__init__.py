"""Open recordings: NumPy, MATLAB, SigMF, raw IQ, KrakenSDR, WAV and delimited text."""

from smartdoa.io._load import load
from smartdoa.io._recording import Recording
from smartdoa.io._timeline import Segment

__all__ = ["Recording", "Segment", "load"]
