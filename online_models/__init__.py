"""Models that run on every observation."""

from .detectors import ChangeDetector, OutlierDetector, RegimeAssigner
from .homogeneity import (
    error_bound,
    global_test,
    hellinger_integral,
    hierarchical_test,
    miss_bound,
    normal_hellinger_integral,
)
from .location import locate, locate_mean_jump, locate_variance_jump
from .sources import SourceTracker

__all__ = [
    "ChangeDetector",
    "OutlierDetector",
    "RegimeAssigner",
    "SourceTracker",
    "error_bound",
    "global_test",
    "hellinger_integral",
    "hierarchical_test",
    "locate",
    "locate_mean_jump",
    "locate_variance_jump",
    "miss_bound",
    "normal_hellinger_integral",
]
