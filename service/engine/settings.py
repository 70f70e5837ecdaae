"""What can be set for one stream."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct
from msgspec.structs import asdict, astuple

from ...stream.patterns import matches

Positive = Annotated[float, Meta(gt=0, le=1e15)]
Reading = Annotated[float, Meta(ge=-1e300, le=1e300)]
Size = Annotated[float, Meta(ge=0, le=1e300)]
Direction = Literal["up", "down", "both"]
Unit = Annotated[str, Meta(max_length=32, pattern=r"^[^\x00-\x1f\x7f]*\Z")]


class Refit(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Which form of each paper's model a stream's refits use."""

    filtering: Literal["normal", "mixture", "curve", "surface"] = "normal"
    filtering_variant: Literal["corrected", "universal", "biased", "naive"] = "corrected"
    filtering_start: Literal["robust", "default", "null", "sequence", "slow"] = "robust"
    filtering_indicators: Literal["independent", "correlated"] = "independent"
    filtering_gamma: Annotated[float, Meta(gt=0, lt=1)] = 0.95
    mixture_components: Annotated[int, Meta(ge=1, le=16)] = 2
    rank: Literal["paper", "exact", "gaussian"] = "paper"
    exponential: Literal["exact", "gibbs", "likelihood"] = "exact"
    exponential_stages: Literal[1, 2] = 2
    significance: Literal["quadrature", "gibbs"] = "quadrature"


class Channel(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is set for some of a stream's channels, in place of the stream's own setting."""

    wraps_at: Positive | None = None
    low: Reading | None = None
    high: Reading | None = None
    tolerance: Size | None = None
    direction: Direction | None = None
    unit: Unit | None = None

    def __post_init__(self) -> None:
        _check_limits(self.low, self.high)


class Detection(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How one stream is watched."""

    false_alarm_every: Annotated[float, Meta(ge=100, le=1e15)] = 10_000
    min_change: Annotated[float, Meta(ge=0, le=1e15)] = 0
    cycles: Literal["auto"] | Annotated[tuple[Positive, ...], Meta(max_length=3)] = "auto"
    counter: bool = False
    interleaved: bool = False
    silence_after: Literal["auto", "never"] | Positive = "auto"
    refit: Refit = Refit()
    timezone: str | None = None
    wraps_at: Positive | None = None
    low: Reading | None = None
    high: Reading | None = None
    tolerance: Size | None = None
    direction: Direction | None = None
    unit: Unit | None = None
    channels: dict[str, Channel] = {}

    def __post_init__(self) -> None:
        _check_limits(self.low, self.high)
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"the timezone {self.timezone!r} is unknown; use a name such as 'Europe/Paris'"
            ) from None

    def __hash__(self) -> int:
        *plain, channels = astuple(self)
        return hash((*plain, *channels.items()))

    def channel(self, name: str) -> Channel:
        """The stream's settings under every pattern that matches the name; a later one wins."""
        chosen = {key: getattr(self, key) for key in Channel.__struct_fields__}
        for pattern, own in self.channels.items():
            if matches(name, pattern):
                # An inherited limit on the wrong side of the channel's own was meant for others.
                if _are_crossed(own.low, chosen["high"]):
                    chosen["high"] = None
                if _are_crossed(chosen["low"], own.high):
                    chosen["low"] = None
                chosen |= {key: value for key, value in asdict(own).items() if value is not None}
        return Channel(**chosen)


def _are_crossed(low: float | None, high: float | None) -> bool:
    return low is not None and high is not None and low > high


def _check_limits(low: float | None, high: float | None) -> None:
    if _are_crossed(low, high):
        raise ValueError(f"low ({low:g}) is above high ({high:g})")
