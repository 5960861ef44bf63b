"""What column names commonly mean. A name only ever counts together with what the column holds."""

import functools
import re
from collections.abc import Callable, Collection, Sequence


@functools.lru_cache(maxsize=20_000)
def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _names(pattern: str) -> Callable[[str], bool]:
    """A test for the names whose words, in lower case and with spaces between them, match a pattern."""
    whole = re.compile(pattern)
    return lambda name: bool(whole.fullmatch(_words(name)))


# `time`, `Date_time`, `read_timestamp`: enough to believe numbers that fall among plausible dates.
is_time = _names(
    r"(.* )?(time|times|date|dates|datetime|timestamp|timestamps|epoch|unixtime|datum|zeit|zeitstempel|fecha"
    r"|horodate|datenum|yyyymmdd(hh(mm)?)?)( (utc|gmt|local|stamp|s|ms|us|ns|sec|seconds|index|start|end))*"
    r"|ts|t|ds|dt|utc|unix|日期|時間|时间"
)
# `time` or `step`, but not `travel_time`: enough to believe any steadily rising numbers.
is_plainly_time = _names(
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
is_calendar = _names("|".join([*_UNIT_OF, "weekday|week day|day of week|dayofweek|dow|season"]))
is_period = _names(r"(.* )?(period|interval|slot|step|block|half hour|horizon)")  # a numbered part of a day
is_span = _names(r".*(month|week|period).*")
is_step = _names(r".*(time|step|period|cycle|frame|wave|sample).*")
is_week = _names(r".*(week|woche|yyyyww).*")
is_sensor = _names(
    r"(.* )?(sensor|station|device|meter|site|detector|turbine|channel|series|node|asset|client|customer|counter"
    r"|location|machine|zone|country|region|variable|metric|parameter|tag|symbol|ticker|host|entity|item|field"
    r"|store|subject)"
    r"( ?(id|name|code|no|number|key))?|id|name|unique id|key"
)
is_channel = _names(r"channels?( ?(id|name|code|no|number))?")
_is_quantity = _names(r"(variable|metric|parameter|field|feature|quantity|measurement|signal)s?|")
_is_owner = _names(
    r"(.* )?(sensor|station|device|meter|site|detector|turbine|node|asset|location|machine|host)s?"
    r"( ?(id|name|code|no|number))?"
)
# Numbers that identify or locate, and measure nothing.
is_label = _names(
    r"(.* )?(id|uuid)|lat|latitude|lon|lng|longitude|(sensor|station|site|meter) (no|number|code)"
)
# A time that is not the row's own: the end of an interval, the time of a peak, or when the row was saved.
is_aside = _names(
    r"(.* )?(end|to|until|bis|stop|update|last|peak|max|min|maximum|minimum|high|low|tmx|tmn|sunrise|sunset|(creat|sync"
    r"|updat|modifi|insert|ingest|load|import|export|upload|receiv|sav|publish|retriev|fetch|process|chang)ed)( .*)?"
)
_is_flag = _names(
    r"(.* )?(flags?|qc|qa|qf|qaqc|cd|qualifiers?|(?<!air )(?<!water )quality|validity)( (code|id|level|\d+))?"
    r"|(flag|qc|qa|qf) .*|(.* )?(qualit[äé]t?|calidad|kwaliteit)"
    r"|qn( \d+)?|(.* )?valid|(is )?(validated|estimated|interpolated|imputed|provisional|suspect)|revision|version"
    r"|((data|record|reading|sensor|meter|device|logger) )?(status|(status|error|err) (code|bits|word))"
)
_COMPANION = re.compile(
    r"\b(flags?|qc|qa|qf|qaqc|cd|qualifiers?|quality|validity|valid|is|status|code|id|level|units?|uom|of|einheit"
    r"|measure(ment)?|qualit[äé]t?|calidad|kwaliteit|data|record|reading|sensor|meter|device|logger|opc|value)\b"
)
is_unit = _names(r"(.* )?(units?|uom|einheit)( of measure(ment)?)?")
is_validity = _names(r"(?!.*invalid).*valid(ity)?")  # where false marks a bad reading
is_row_number = _names(
    r"|unnamed 0( \d)?|x \d|index|idx|level 0|(row|record|scan)( (no|number|id))?|no|nr"
    r"|n|id|x|index level 0"
)


def stem(name: str) -> str:
    """A name without the number that tells it from its repeats, as in `time.1` or `Time2`."""
    return _words(name).rstrip("0123456789 ")


def calendar_units(names: Sequence[str]) -> list[str | None]:
    """For each name of a header, the part of a date or time that it stands for, such as `month`, or None."""
    words = ["", *map(_words, names), ""]
    return [
        _UNIT_OF.get(word) or (None if after in ("max", "mean", "avg") else _UNIT_AFTER.get((before, word)))
        for before, word, after in zip(words, words[1:], words[2:], strict=False)
    ]


def is_quantity(name: str) -> bool:
    """A column that says what each row measures, as `metric` or `channel` does."""
    return bool(name) and (_is_quantity(name) or is_channel(name))


def is_sensor_after_channel(first: str, second: str) -> bool:
    """Whether the second of two levels names the sensors. In `station`, `sensor`, it names a station's channels."""
    says_so = _words(second).startswith("sensor") or _is_quantity(first)
    return says_so and _is_owner(second) and not _is_owner(first)


def is_moment(name: str) -> bool:
    """`updated_at` or `peakAt`, but not `max_heat`."""
    return is_aside(name) and _words(name).endswith(" at")


def is_bookkeeping(name: str, header: Collection[str]) -> bool:
    """`quality`, `flow_flag` or InfluxDB's `table`. `pump_status` is one only beside a column `pump`."""
    if name == "table":
        return "result" in header or "_value" in header or "_time" in header
    if found := re.fullmatch(r"(.+) status|status (.+)", _words(name)):
        subjects = (_words(text) for other in header for text in (other, re.split(r"[(\[]", other)[0]))
        if (found[1] or found[2]) in subjects:
            return True
    return _is_flag(name)


def subject_of(name: str) -> str:
    """What a column of marks or units is about: `flow` for `flow_qc`, and "" for `Quality Code`."""
    return " ".join(_COMPANION.sub("", _words(name)).split())


def is_named(name: str, subject: str) -> bool:
    """Whether `subject_of` points at this name, with or without a remark in brackets after it."""
    return subject in (subject_of(name), subject_of(re.split(r"[(\[]", name)[0]))
