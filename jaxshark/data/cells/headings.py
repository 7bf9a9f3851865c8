"""What a heading says of its column. The column's values have the last word."""

import functools
import re
from typing import Literal

from jaxshark.data.names import name_key

ErrorScale = Literal["cv", "percent", "log_se", "se"]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = ("year", "yr", "years", "ano", "anio", "annee", "jahr")
TIME = _set("time date yy yyyy fy season period anno jaar ar fecha data").union(YEAR)
STOCK = _set("stock stocks fishstock species spp sp population taxon especie espece")
FLEET = _set(
    "fleet fleets gear fishery sector metier country nation flag category fate flota flotte pais"
)
SERIES = _set("series name survey fleet index indices cruise campaign campagne campana serie qname")
GROUP = _set("area region zone division subarea stratum sex vessel type group scenario model run")
# Dimensions of FLR's tables, and of simulations.
REPLICATE = _set("iter iteration replicate rep sim simulation draw")
QUANT = _set("age quant len")
SEASON = _set(
    "season seas quarter qtr qt q month mon mo semester half period week day date time timing "
    "trimestre mes mois doy yday jday julian"
)
SWITCH_ON = _set("use used include included keep active enabled fit fitted")
SWITCH_OFF = _set("exclude excluded omit omitted drop ignore skip")
REMARK = _set("note notes comment comments remark remarks source")
UNIT = _set("unit units uom")
ROW_NUMBER = _set("x id row rows no nr obs record index level unnamed")
TOTAL = _set("total totals tot sum subtotal all overall combined suma somme summe gesamt totale")

# The whole catch, as against a part of it.
WHOLE_CATCH = _set("catch catches ct c removals yield captura capturas captures fang")
CATCH = WHOLE_CATCH | _set("landings landing landed discards discard discarded bycatch harvest")
# What is often kept apart from a column that is named only "catch".
EXTRA_CATCH = _set(
    "discards discard discarded bycatch unreported unallocated misreported iuu illegal "
    "recreational rec sport artisanal subsistence customary foreign other others"
)
INDEX = _set("cpue lpue npue wpue index indices idx indice ssb")
ABUNDANCE = INDEX | _set("biomass abundance density bt rate survey")
VALUE = _set("value obs observed observation estimate est mean median fit")
EFFORT = _set("effort esfuerzo")
EFFORT_UNIT = _set("hooks days hours trips sets tows hauls")
ADVICE = _set("tac tacc advice advised acl abc ofl price revenue cumulative cumsum")
NEITHER = EFFORT_UNIT | _set(
    "quota limit fbar mortality recruits recruitment percent pct share proportion prop positive "
    "n nobs samples sample size stations depth temperature temp sst salinity lat lon long "
    "latitude longitude lambda factor stdevfac"
)
LIMIT = _set(
    "lower upper lwr upr low high lo hi lcl ucl lci uci lcb ucb ci cl min max minimum maximum l u "
    "lb ub conf inf sup ymin ymax q p quantile percentile"
)
ERROR = _set(
    "cv cvs se sd sem rse pse stderr stdev stddev sterr sigma err error errors deviation logse "
    "selog logsd sdlog lnse logcv var variance variation"
)
SD_FACTOR = _set("stdevfac sd factor")
_WITH_ERRORS = _set("log ln std standard coefficient coef coeff input relative percent pct scale")
# Words that say nothing of a column's role.
_FILLERS = _set("of in the by for and annual name id code key label number num no")

_WEIGHTS = {
    **dict.fromkeys(_set("t mt ton tons tonne tonnes toneladas"), 1e3),
    **dict.fromkeys(_set("kg kgs kilograms kilos"), 1.0),
    **dict.fromkeys(_set("lb lbs pounds"), 0.45359237),
    "kt": 1e6,
}
_COUNTS = _set("n no nos num number numbers fish individuals ind pieces sharks")
_MULTIPLES = {"000": 1e3, "1000": 1e3, "thousand": 1e3, "thousands": 1e3}
_MULTIPLES |= {"million": 1e6, "millions": 1e6}
_UNIT_WORDS = {*_WEIGHTS, *_MULTIPLES, *_COUNTS, "metric", "weight", "wt"}
_BRACKETS = re.compile(r"[(\[].*")
_JOINTS = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=cv|se$|sd|log|catch)"
    # SPiCT's timeC and obsI, in any case
    r"|(?i:(?:(?<=time)|(?<=obs)|(?<=stdevfac)|(?<=\bdt))(?=[cie](?![a-z])))"
)


def heading_key(heading: str) -> str:
    """A heading without a comment sign or a unit in brackets: "#Age (years)" is "age"."""
    return name_key(_BRACKETS.sub("", heading).lstrip("#"))


@functools.lru_cache(maxsize=2**14)
def all_words(heading: str) -> tuple[str, ...]:
    """Words and numbers, however they are joined: "logSE.2 (%)" has log, se, 2 and percent."""
    spaced = _JOINTS.sub(" ", heading.replace("%", " percent ").replace("C.V", "CV"))
    return tuple(re.findall(r"\d+|[^\W\d_]+", name_key(spaced.replace("S.E", "SE"))))


@functools.lru_cache(maxsize=2**14)
def words(heading: str) -> frozenset[str]:
    """The words that can tell a role: none in brackets, and no numbers, units or fillers."""
    spelt = {word for word in all_words(_BRACKETS.sub("", heading)) if not word.isdigit()}
    return frozenset(spelt - _FILLERS - _UNIT_WORDS or spelt - _FILLERS or spelt)


def mentions(heading: str, vocabulary: frozenset[str]) -> bool:
    return not words(heading).isdisjoint(vocabulary)


def says_only(heading: str, vocabulary: frozenset[str]) -> bool:
    return bool(words(heading)) and words(heading) <= vocabulary


def is_numbered(heading: str) -> bool:
    """Whether it is one of several, as "fleet 2" is."""
    return any(word.isdigit() for word in all_words(_BRACKETS.sub("", heading)))


def is_total(heading: str) -> bool:
    """ "All" and "combined" also name fleets, such as "all_other"."""
    certain = mentions(heading, TOTAL - {"all", "combined", "overall"})
    return certain or heading_key(heading) in ("all", "all_fleets")


def is_whole_catch(heading: str) -> bool:
    plain = says_only(heading, WHOLE_CATCH | TOTAL | {"obs"}) and words(heading) != {"obs"}
    return plain and not is_numbered(heading) and heading_key(heading) != "c"


def is_index(heading: str) -> bool:
    """Whether it names an index, or a rate such as "catch (kg/hour)"."""
    every = set(all_words(heading))
    rate = ("per" in every or "/" in heading) and every & (
        EFFORT | EFFORT_UNIT | _set("hook day hour h hr trip set tow haul km unit")
    )
    return bool(rate) or mentions(heading, INDEX) or {"catch", "rate"} <= every


def is_catch(heading: str) -> bool:
    return not is_index(heading) and (
        mentions(heading, CATCH - {"c", "ct"}) or words(heading) in ({"ct"}, {"obs", "c"})
    )


def is_effort(heading: str) -> bool:
    return not is_index(heading) and (
        mentions(heading, EFFORT)
        or words(heading) == {"obs", "e"}
        or says_only(heading, EFFORT_UNIT | {"n", "fishing", "fished"})
    )


def is_error(heading: str) -> bool:
    return not ERROR.isdisjoint(all_words(heading)) or says_only(heading, _set("std dev"))


def error_scale(heading: str) -> ErrorScale | None:
    """None for a standard error whose scale the heading does not give."""
    every = set(all_words(heading))
    if every & {"percent", "pct", "pse"}:
        return "percent"
    if every & _set("log ln logse selog logsd sdlog lnse"):
        return "log_se"
    return "cv" if every & _set("cv cvs rse variation relative logcv") else None


def stem(heading: str) -> tuple[str, ...]:
    """What a column of errors or limits is about: "CV of trawl 2" and "Trawl2" have one stem."""
    named = [word for word in all_words(heading) if word not in _FILLERS | _WITH_ERRORS]
    last = [at for at, word in enumerate(named) if word in ERROR]
    # In "ll_se_cv", only the last is the error: the other is the south-east.
    dropped = last[:1] if last[:1] == [0] else last[-1:]
    return tuple(word for at, word in enumerate(named) if at not in dropped)


def unit_of(text: str, is_heading: bool = False) -> tuple[str, float] | None:
    """The kind of a unit of catch, and its size in kilograms or in fish."""
    named = all_words(text)
    if is_heading:
        bracket = _BRACKETS.search(text)
        # Outside brackets, only the last word, and not "N" or "NO", which may be places.
        last = tuple(word for word in named[1:][-1:] if word not in ("n", "no", "ind", "sharks"))
        named = all_words(bracket[0]) if bracket else (*named[1:][-2:-1], *last) if last else ()
        if not bracket and named and named[-1] not in _UNIT_WORDS:
            return None
    multiple = next((_MULTIPLES[word] for word in named if word in _MULTIPLES), None)
    if weight := next((_WEIGHTS[word] for word in named if word in _WEIGHTS), None):
        return "weight", weight * (multiple or 1)
    if multiple or _COUNTS.intersection(named):
        return "numbers", multiple or 1.0
    return None
