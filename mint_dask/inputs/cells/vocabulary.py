"""What column names commonly mean. A name only ever counts together with what the column holds."""

import functools
import re
from collections.abc import Collection, Sequence

_TIME = re.compile(
    r"(.* )?(time|times|date|dates|datetime|timestamp|timestamps|epoch|unixtime|datum|zeit|zeitstempel|fecha"
    r"|horodate|datenum|yyyymmdd(hh(mm)?)?)( (utc|gmt|local|stamp|s|ms|us|ns|sec|seconds|index|start|end))*"
    r"|ts|t|ds|dt|utc|unix|日期|時間|时间"
)
_PLAINLY_TIME = re.compile(
    r"((unix|epoch|utc|local|elapsed|date) )*(time|date|datetime|timestamp|epoch|datum|zeit|elapsed|seconds)s?"
    r"( (utc|stamp|step|index|idx|id|s|ms|us|ns|sec|seconds|min|minutes|h|hr|hours|days))*"
    r"|t|ts|step|timestep|timeidx|sample|tick|millis|day|hour|week"
)
_UNITS = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|年|iso year|epi year|mmwr year",
    "month": "month|mon|mo|mnth|monat|mois|mes|月",
    "day": "day|dy|dd|day of month|tag|jour|día|dia|日",
    "quarter": "quarter|qtr|quartal|trimestre",
    "week": "week|wk|week no|week number|week num|weeknum|week of year|weekofyear|iso week|epi week|mmwr week"
    "|calendar week|kalenderwoche|woche|semaine|semana",
    "day of year": "day of year|dayofyear|doy|do y|yday|jday|julian day",
    "hour": "hour|hours|hr|hh|he|hhmm|hour ending|hour end|hr end|hour beginning|hour of day|stunde|heure|hora"
    "|uur|時|时|時段|小時",
    "minute": "minute|minutes|minuto|分",
    "second": "second|sekunde|秒",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split("|")}
# Alone, these are as likely to be rain in mm or a minimum. The name before them settles it.
_UNIT_AFTER = {
    **{(year, "mm"): "month" for year in _UNITS["year"].split("|")},
    **{(hour, minute): "minute" for hour in ("hour", "hr", "hh") for minute in ("min", "mn", "mi")},
    **{(minute, second): "second" for minute in ("minute", "min", "mm") for second in ("sec", "ss")},
    ("hh", "mm"): "minute",
    ("jahr", "kw"): "week",
}
_CALENDAR = re.compile(r"weekday|week day|day of week|dayofweek|dow|season")
_PERIOD = re.compile(r"(.* )?(period|interval|slot|step|block|half hour|horizon)")
_SENSOR = re.compile(
    r"(.* )?(sensor|station|device|meter|site|detector|turbine|channel|series|node|asset|client|customer|counter"
    r"|location|machine|zone|country|region|variable|metric|parameter|tag|symbol|ticker|host|entity|item|field"
    r"|store|subject)"
    r"( ?(id|name|code|no|number|key))?|id|name|unique id|key"
)
_CHANNEL = re.compile(r"channels?( ?(id|name|code|no|number))?")
_QUANTITY = re.compile(r"(variable|metric|parameter|field|feature|quantity|measurement|signal)s?|")
_OWNER = re.compile(
    r"(.* )?(sensor|station|device|meter|site|detector|turbine|node|asset|location|machine|host)s?"
    r"( ?(id|name|code|no|number))?"
)
_LABEL = re.compile(
    r"(.* )?(id|uuid)|lat|latitude|lon|lng|longitude|(sensor|station|site|meter) (no|number|code)"
)
_ASIDE = re.compile(
    r"end|to|until|bis|stop|(creat|updat|modifi|insert|ingest|load|import|export|upload|receiv|sav|publish|retriev"
    r"|fetch|process|chang|sync)ed|update|last|peak|max|min|maximum|minimum|high|low|tmx|tmn|sunrise|sunset"
)
_FLAG = re.compile(
    r"(.* )?(flags?|qc|qa|qf|qaqc|cd|qualifiers?|(?<!air )(?<!water )quality|validity)( (code|id|level|\d+))?"
    r"|(flag|qc|qa|qf) .*|(.* )?(qualit[äé]t?|calidad|kwaliteit)"
    r"|qn( \d+)?|(.* )?valid|(is )?(validated|estimated|interpolated|imputed|provisional|suspect)|revision|version"
    r"|((data|record|reading|sensor|meter|device|logger) )?(status|(status|error|err) (code|bits|word))"
)
_COMPANION = re.compile(
    r"\b(flags?|qc|qa|qf|qaqc|cd|qualifiers?|quality|validity|valid|is|status|code|id|level|units?|uom|of|einheit"
    r"|measure(ment)?|qualit[äé]t?|calidad|kwaliteit|data|record|reading|sensor|meter|device|logger|opc|value)\b"
)
_ROW = re.compile(
    r"|unnamed 0( \d)?|x \d|index|idx|level 0|(row|record|scan)( (no|number|id))?|no|nr"
    r"|n|id|x|index level 0"
)


@functools.lru_cache(maxsize=20_000)
def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def stem(name: str) -> str:
    """A name without the number that tells it from its repeats, as in `time.1` or `Time2`."""
    return _words(name).rstrip("0123456789 ")


def is_time(name: str) -> bool:
    """`time`, `Date_time`, `read_timestamp`: enough to believe numbers that fall among plausible dates."""
    return bool(_TIME.fullmatch(_words(name)))


def is_plainly_time(name: str) -> bool:
    """`time` or `step`, but not `travel_time`: enough to believe any steadily rising numbers."""
    return bool(_PLAINLY_TIME.fullmatch(_words(name)))


def calendar_units(names: Sequence[str]) -> list[str | None]:
    """For each name of a header, the part of a date or time that it stands for, such as `month`, or None."""
    words = ["", *map(_words, names), ""]
    return [
        _UNIT_OF.get(word) or (None if after in ("max", "mean", "avg") else _UNIT_AFTER.get((before, word)))
        for before, word, after in zip(words, words[1:], words[2:], strict=False)
    ]


def is_calendar(name: str) -> bool:
    """Something that follows from the time."""
    return bool(_words(name) in _UNIT_OF or _CALENDAR.fullmatch(_words(name)))


def is_period(name: str) -> bool:
    """A numbered part of a day."""
    return bool(_PERIOD.fullmatch(_words(name)))


def is_sensor(name: str) -> bool:
    """A column that would name sensors."""
    return bool(_SENSOR.fullmatch(_words(name)))


def is_channel(name: str) -> bool:
    """A level, dimension or column that says it holds channels."""
    return bool(_CHANNEL.fullmatch(_words(name)))


def is_quantity(name: str) -> bool:
    """A column that says what each row measures, as `metric` or `channel` does."""
    return bool(name and (_QUANTITY.fullmatch(_words(name)) or is_channel(name)))


def is_sensor_after_channel(first: str, second: str) -> bool:
    """Whether the second of two levels names the sensors. In `station`, `sensor`, it names a station's channels."""
    first, second = _words(first), _words(second)
    if _OWNER.fullmatch(first) or not _OWNER.fullmatch(second):
        return False
    return second.startswith("sensor") or bool(_QUANTITY.fullmatch(first))


def is_label(name: str) -> bool:
    """Numbers that identify or locate, and measure nothing."""
    return bool(_LABEL.fullmatch(_words(name)))


def is_row_number(name: str) -> bool:
    """What programs call their row numbers."""
    return bool(_ROW.fullmatch(_words(name)))


def is_aside(name: str) -> bool:
    """A time that is not the row's own: the end of an interval, the time of a peak, or when the row was saved."""
    return any(map(_ASIDE.fullmatch, _words(name).split()))


def is_moment(name: str) -> bool:
    """`updated_at` or `peakAt`, but not `max_heat`."""
    return is_aside(name) and _words(name).endswith(" at")


def mentions(name: str, *words: str) -> bool:
    """Whether one of the words is part of the name, as `week` is of `YearWeek` and `yearweek`."""
    return any(word in _words(name) for word in words)


def is_bookkeeping(name: str, header: Collection[str]) -> bool:
    """`quality`, `flow_flag` or InfluxDB's `table`. `pump_status` is one only beside a column `pump`."""
    if name == "table":
        return "result" in header or "_value" in header or "_time" in header
    if found := re.fullmatch(r"(.+) status|status (.+)", _words(name)):
        subjects = (_words(text) for other in header for text in (other, re.split(r"[(\[]", other)[0]))
        if (found[1] or found[2]) in subjects:
            return True
    return bool(_FLAG.fullmatch(_words(name)))


def is_validity(name: str) -> bool:
    """`valid`, `is_valid` or `flow_valid`, where false marks a bad reading."""
    return _words(name).endswith(("valid", "validity")) and "invalid" not in _words(name)


def is_unit(name: str) -> bool:
    """`unit`, `UOM`, `flow_units` or `unit_of_measurement`."""
    return bool(re.fullmatch(r"(.* )?(units?|uom|einheit)( of measure(ment)?)?", _words(name)))


def subject_of(name: str) -> str:
    """What a column of marks or units is about: `flow` for `flow_qc`, and "" for `Quality Code`."""
    return " ".join(_COMPANION.sub("", _words(name)).split())


def is_named(name: str, subject: str) -> bool:
    """Whether `subject_of` points at this name, with or without a remark in brackets after it."""
    return subject in (subject_of(name), subject_of(re.split(r"[(\[]", name)[0]))
