"""What loggers call their columns and units, in the languages that their apps come in."""

import re
import unicodedata
from functools import lru_cache

from ..base import DAY_S, KMH_PER_KNOT, KMH_PER_MS
from ..base.units import KMH_PER_MPH

KMH_PER_UNIT = {"kmh": 1.0, "mph": KMH_PER_MPH, "ms": KMH_PER_MS, "knots": KMH_PER_KNOT}
SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "days": DAY_S}


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i").replace("\u0142", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _any_of(words: str) -> re.Pattern[str]:
    pattern = "|".join(_unaccented(words).split())
    return re.compile(pattern.replace("~", " ").replace("<", r"\b").replace(">", r"\b"))


# In these lists, < and > mark a word's beginning and end, and ~ is a space.
SPEED = _any_of(
    "speed <spd> <vss> veloci <vel> vitesse geschwindigkeit <tempo~km snelheid prędkość скорость швидкість <hız "
    "rychlost hastighe nopeus sebesség vitez brzina ταχύτητα 速度 车速 車速 속도 <0?10?d>"
)
OTHER_SPEED = _any_of(
    "engine rpm <avg> average <mean> <max <min> minim <top> limit <trip> <wind fan> differ <diff> turb vertical "
    "cruise target <set> accura error shaft pump idle <delta> <acc rotat angular <yaw moyen moteur durchschn motor "
    "<medi[ao]> promedio gemiddeld średni средн макс двигател середн ortalama průměr 平均 最高 发动机 평균"
)
FROM_CAR = _any_of("obd <vss> <ecu> <can> canbus <0?10?d>")
OF_VEHICLE = _any_of(
    "vehicle <car> véhicule fahrzeug veh[ií]culo veicul veicolo voertuig pojazd автомоб 车 車 차량"
)
FROM_GPS = _any_of("gps gnss glonass ground <sog> location phone satelli")
TIME = _any_of(
    "time <stamp> <offset> <t> <ts> second <secs?> <millis elapsed epoch <utc> <date zeit datum sekund "
    "temps heure horodat tiempo fecha <hora <ora> <tempo> tijd czas время секунд дата <час> zaman <saat> "
    "<čas> <tid> aika 时间 時間 時刻 시간"
)
OTHER_TIME = _any_of(
    "since <run> runtime trip timing <zone> timezone kph mph <0~ <mile <lap> moving stationary "
    "<offset> <to> <until> remaining <eta>"
)
DATE_ONLY = _any_of("^date$ ^datum$ ^fecha$ ^data$ ^дата$ ^day$ ^tarih$ ^日期$ ^日付$")
LATITUDE = _any_of("<lat> latitud breite enlem szerokość широта 纬度 緯度 위도")
LONGITUDE = _any_of(
    "<lon> <lng> <long$ <long~deg longt?itud <länge lengtegraad boylam długość долгота довгота 经度 経度 경도"
)
PROVIDER = _any_of("^provider$ ^src$ ^source$")
# A phone places itself by these when it has no GPS, and is then hundreds of metres off.
COARSE_SOURCES = ("network", "cell", "wifi")
TRIP_KEY = _any_of("^trip(~(id|no|number))?$ ^veh(icle)?~?id$ ^track~id$ ^session(~id)?$")
SPEED_UNITS = {
    "kmh": _any_of("<km~?(h|hr|ph|u|t|s[a]+t?)> <km~per~h <kph> <км~?(ч|год)> kilomet.*hour 公里 千米"),
    "mph": _any_of("<mph> <mi~?h> miles?~(per~)?h миль"),
    "ms": _any_of("<m~?s(ec)?> <mps> <met(er|re)s?~(per~)?sec <м~с>"),
    "knots": _any_of("<kn> <kts?> <knot <nœud <noeud <узл"),
}
TIME_UNITS = {
    # Seconds with their fraction are written sec.ms.
    "ms": re.compile(r"(?<!sec )(?<!\bs )(?<!ss )\b(ms\b|msec|milli|мс\b)"),
    "us": _any_of("<us> <μs> <usec <micro"),
    "ns": _any_of("<ns> <nano"),
    "min": _any_of("<min> <minutes>"),
    "s": _any_of("<s> <sec <sekund <segund <с> <сек 秒"),
}


@lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Returns lower-case words with single spaces: `VehicleSpeed_[km/h]` becomes `vehicle speed km h`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", _unaccented(spaced)))


def count_known_words(text: str) -> int:
    plain = _unaccented(text)
    return sum(len(words.findall(plain)) for words in (SPEED, TIME, LATITUDE, LONGITUDE, OTHER_SPEED))


def unit_in(text: str, units: dict[str, re.Pattern[str]]) -> str | None:
    return next((unit for unit, words in units.items() if words.search(plain_name(text))), None)


def speed_rank(name: str) -> int:
    """Ranks a column's name as the speed: 4 for OBD, 3 for the vehicle's, 2 for any speed, 1 for GPS, else 0."""
    plain = plain_name(name)
    has_unit = unit_in(name, SPEED_UNITS) in ("kmh", "mph")
    if OTHER_SPEED.search(plain) or not (SPEED.search(plain) or (has_unit and not TIME.search(plain))):
        return 0
    if FROM_GPS.search(plain):
        return 1
    return 4 if FROM_CAR.search(plain) else 3 if OF_VEHICLE.search(plain) else 2


def time_rank(name: str) -> int:
    """Ranks a column's name as the time, or returns 0. GPS time stops without a fix, so the device's ranks higher."""
    plain = plain_name(name)
    if not TIME.search(plain) or SPEED.search(plain) or unit_in(name, SPEED_UNITS) == "kmh":
        return 0
    lesser = (OTHER_TIME, DATE_ONLY, FROM_GPS)
    return next((rank for rank, words in enumerate(lesser, 1) if words.search(plain)), len(lesser) + 1)
