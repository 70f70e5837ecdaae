"""What the names of columns say about them."""

import re
import unicodedata
from functools import lru_cache

# From the likeliest to be the time, down. Names are compared without case, spaces or units.
TIME_NAMES = (
    *("timestamp", "datetime", "time", "t", "ts", "date", "epoch", "epochtime", "unix", "unixtime"),
    *("unixtimestamp", "eventtime", "localtime", "utc", "createdat", "elapsed", "elapsedtime"),
    *("zeitstempel", "zeit", "uhrzeit", "datum", "horodatage", "temps", "fecha", "tiempo", "year"),
    "sourcetimestamp",
)

_UNIT_WORDS = {
    "s": "s|secs?|seconds",
    "ms": "ms|msec|millis|milliseconds",
    "us": "us|[µμ]s|usec|micros|microseconds",
    "ns": "ns|nsec|nanos|nanoseconds",
    "min": "mins?|minutes",
    "h": "h|hrs?|hours",
    "d": "d|days",
}
_SUFFIX = re.compile(
    rf"\s*[(\[].*[)\]]$|(?<=.)[\s_/]+({'|'.join(_UNIT_WORDS.values())}|utc|gmt|local)$"
    r"|(?<=.)[\s_,]+(utc|gmt) ?[-+][\d:]+$"
)
_INDEX = re.compile(r"|unnamed: \d+|index|idx|row|record|#|no\.?|nr\.?|__index_level_\d+__")
_IDENTITY = re.compile(
    r"(.*[\s_.-])?id|(sensor|device|tag|station|machine|asset|meter|node|host|site|channel|name)"
    r"[\s_.-]?(id|name|no|number)?"
)
_SENSOR = re.compile(
    r"(sensor|device|dev|tag|entity|station|machine|asset|meter|node|host|mote|probe|logger|channel"
    r"|signal|variable|var|parameter|param|metric|measure|measurement|field|series|topic|feed|item"
    r"|(data)?point|element|equipment|instrument|statistic|thing|gerät|messstelle|capteur)"
    r"(s?id|name|no|nr|number|path|key|code|type|eui|sn|serial|label)?|tags|friendlyname|mac"
    r"|propertyalias"
)
_PLACE_OR_KIND = re.compile(
    r"(site|location|room|zone|area|place|instance|model|type|key|n|address)(name|code)?|name"
)
_VALUE = re.compile(
    r"(var|tag|data|measure|sensor|numeric|float|int|raw)?(value|val)(double)?|v|state|reading"
    r"|wert|messwert|valeur|valor"
)
_ABOUT_A_VALUE = re.compile(
    r"lat(itude)?|lon(gitude)?|lng|ele(v|vation)?|alt(itude)?|ns|ms|table|.*rowcount|version"
    r"|.*resolution|numericid|.*tagkey"
)
_UNIT = re.compile(r"u|uom|(eng|engineering)?units?(ofmeasure(ment)?|abbreviation)?|einheit")
_REMARK = re.compile(r"(comment|remark|note|annotation|marker)s?|serial(no|number)?")
_TIME_WORDS = {
    *("time", "timestamp", "stamp", "ts", "date", "datetime", "epoch", "unix", "unixtime", "clock"),
    *("utc", "gmt", "at", "elapsed", "julian", "jd", "mjd", "ticks", "seconds", "secs", "rtc"),
}
_SEQUENCE = re.compile(
    r"(seq|sequence|row|record|rec|entry|sample|scan|line|log|msg|message|packet|frame|reading|lfd"
    r"|serial|point|obs|observation)(no|nr|num|number|index|idx|count|counter)?|fcnt(up)?|num(ber)?"
)


def tidy(name: str) -> str:
    """The name as it looks: the same whichever system typed it, and on one line."""
    return unicodedata.normalize("NFC", " ".join(name.replace("\0", "").split()))


def key(name: str) -> str:
    """The name without case, punctuation or unit: "Time_Stamp (ms)" gives "timestamp"."""
    return _key(name[:400])


@lru_cache(4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", _SUFFIX.sub("", tidy(name)[:100].casefold()))


def words(name: str) -> list[str]:
    """The words of a name without its unit: "deviceID (hex)" gives "device" and "id"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(name)[:100])
    return re.findall(r"[^\W_]+", _SUFFIX.sub("", parted.casefold()))


@lru_cache(256)
def time_unit(name: str) -> str | None:
    # "Every 10 min" says how often, and not in what.
    suffix = _SUFFIX.search(name[:100].lower().partition(" every ")[0])
    word = suffix[0].strip(" _/()[]") if suffix else ""
    return next((unit for unit, spelt in _UNIT_WORDS.items() if re.fullmatch(spelt, word)), None)


def is_known(name: str) -> bool:
    """Whether a header is likely to hold this name. Data loggers write "TS" as a unit."""
    return name != "TS" and key(name) in (*TIME_NAMES, "stream", "value", "event")


def hints_at_time(name: str) -> bool:
    return key(name).endswith(("time", "timestamp", "date", "datum")) or key(name) in (
        "sec",
        "seconds",
        "xvalue",
    )


def mentions_time(name: str) -> bool:
    return hints_at_time(name) or not _TIME_WORDS.isdisjoint(words(name))


def is_uptime(name: str) -> bool:
    since_start = (
        r"uptime(s|ms|secs?|seconds|min)?|.*uptime|millis|.*since(boot|start|reset|restart)"
    )
    return bool(re.fullmatch(since_start, key(name))) and "%" not in name


def is_id(name: str) -> bool:
    named = names_sensor(name) or key(name).startswith(("site", "location"))
    numbered = named and key(name).endswith(("id", "no", "nr", "number", "serial"))
    return numbered or words(name)[-1:] in (["id"], ["uid"])


def is_sequence(name: str) -> bool:
    return is_id(name) or is_index(name) or bool(_SEQUENCE.fullmatch(key(name)))


def names_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(key(name)))


def may_name_sensor(name: str) -> bool:
    """Such a column may as well say who was on duty, or which batch was being made."""
    return bool(_PLACE_OR_KIND.fullmatch(key(name))) or is_id(name)


def is_value(name: str) -> bool:
    return bool(_VALUE.fullmatch(key(name))) and name != "V"


def names_state(name: str) -> bool:
    return words(name)[-1:] in (["state"], ["status"], ["mode"], ["value"])


def describes_value(name: str) -> bool:
    """Whether an export that has a column of values is likely to add this one about them."""
    return bool(_ABOUT_A_VALUE.fullmatch(key(name))) or words(name)[-1:] in (["key"], ["time"])


def is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(key(name)))


def is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(key(name)))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.casefold()))


def is_identity(name: str) -> bool:
    return bool(_IDENTITY.fullmatch(name.casefold()))
