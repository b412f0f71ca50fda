"""The standard ECG leads: their names, their codes, and how files spell them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# ISO/IEEE 11073-10101, which SCP-ECG, DICOM and FHIR share: the first code of a run, and its leads
_RUNS = {
    1: "I,II,V1,V2,V3,V4,V5,V6,V7,V2R,V3R,V4R,V5R,V6R,V7R,X,Y,Z,CC5,CM5,LA,RA,LL,fI,fE,fC,fA,fM,fF,fH",
    31: "derived I,derived II,derived V1,derived V2,derived V3,derived V4,derived V5,derived V6",
    61: "III,aVR,aVL,aVF,-aVR,V8,V9,V8R,V9R,Nehb D,Nehb A,Nehb J,Defib,Extern",
    75: "auxiliary A1,auxiliary A2,auxiliary A3,auxiliary A4",
    86: "C,V,VR,VL,VF,MCL,MCL1,MCL2,MCL3,MCL4,MCL5,MCL6,CC,CC1,CC2,CC3,CC4,CC6,CC7,CM,CM1,CM2,CM3,CM4,CM6",
    111: "derived III,derived aVR,derived aVL,derived aVF",
    121: "CM7,CH5,CS5,CB5,CR5,ML,AB1,AB2,AB3,AB4,ES,AS,AI,S",
    147: "RL,CV5RL,CV6LL,CV6LU,V10",
}
LEAD_NAMES = {code: name for first, run in _RUNS.items() for code, name in enumerate(run.split(","), first)}
LEAD_CODES = {name: code for code, name in LEAD_NAMES.items()}

_NAMES = {name.casefold(): name for name in LEAD_CODES}
_OTHER_SPELLINGS = {
    **{"di": "I", "dii": "II", "diii": "III", "d1": "I", "d2": "II", "d3": "III"},  # French, Spanish, Italian
    **{"avrneg": "-aVR", "vx": "X", "vy": "Y", "vz": "Z"},
}
# These name a lead whatever words stand about them. The others, such as X or AS, can mean much else.
_UNMISTAKABLE = re.compile(
    r"(?<![^\W_])(?:e[ck]g)?(?:lead)?(?:ml)?(i{1,3}|av[rlf]|v[ _]?[1-9]r?|mcl[1-6])(?![^\W_])", re.IGNORECASE
)
_CHEST = re.compile(r"(?:lead\W*)?(?:v[xyzr]?|mcl)(?: \(.*)?", re.IGNORECASE)
_TITLED = re.compile(r"(?:mdc_ecg_(?:lead|elec_potl)_|(?:e[ck]g[ _-]*)?(?:lead[ _-]*)?)(\w+)", re.IGNORECASE)
_WORD = re.compile(r"[^\W_]+")
_NEGATED = re.compile(r"(?:^|[\s_:(])[-−]\Z")
_FILLER = re.compile(
    r"(?:e[ck]g)?(?:lead)?(?:ml)?|mdc|elec|potl|einthoven|goldberger|wilson|frank"
    r"|in|[nuμm]?v|(?:milli|micro)?volts?"
)
_CHANNEL_NUMBER = re.compile(r"(?<![^\W_])ch(?:an|annel)?[ _]?\d+")
_BEAT = re.compile(r"median|average|avg|mean|repr|template|typical|dominant|beat|complex|mittel")


class LeadName(NamedTuple):
    """A name such as "median II", as a standard lead and the words about it."""

    before: str
    lead: str
    after: str

    @property
    def label(self) -> str:
        """The words that set it apart from the same lead elsewhere in a record; none for "ECG Lead II"."""
        words = _WORD.findall(_CHANNEL_NUMBER.sub("", f"{self.before} {self.after}".casefold()))
        return " ".join(word for word in words if not _FILLER.fullmatch(word))

    @property
    def is_beat(self) -> bool:
        """Tell whether it is a median or another representative beat, and no rhythm."""
        return bool(_BEAT.search(self.label))

    @property
    def is_modified(self) -> bool:
        """Tell whether the electrodes were on the torso, as for MLII."""
        return self.before.casefold().endswith("ml")


def standard_spelling(name: str) -> str:
    """Put a lead's bare name in its usual letter case, as "aVR" for "AVR", and leave any other as it is."""
    return _NAMES.get(name.casefold(), name)


def bare_name(title: str) -> str:
    """Spell "Lead II" and "AVR" in the standard way, and leave any other name as it is."""
    found = _TITLED.fullmatch(title)
    return lead if found and (lead := standard_spelling(found[1])) in TWELVE_LEADS else title


def is_lead_word(word: str) -> bool:
    """Tell whether a word alone names a lead and can hardly mean anything else, as "aVR" and "v2" do."""
    return bool(_UNMISTAKABLE.fullmatch(word))


def _other_lead(name: str) -> LeadName | None:
    """Find a lead whose name is trusted only alone, or with words such as "Lead" and "median"."""
    for word in _WORD.finditer(name):
        for end in len(name), word.end():
            spelt = name[word.start() : end].casefold()
            if lead := _NAMES.get(spelt) or _OTHER_SPELLINGS.get(spelt):
                found = LeadName(name[: word.start()], lead, name[end:])
                if (found.is_beat or not found.label) and not _NEGATED.search(found.before):
                    return found
    return None


@lru_cache(maxsize=1024)
def split_lead_name(name: str) -> LeadName | None:
    """Find the one standard lead that a signal's name holds. "V1-V2" and "-II" hold none."""
    name = unicodedata.normalize("NFKC", name).strip()
    match list(_UNMISTAKABLE.finditer(name)):
        case []:
            return _other_lead(name)
        case [found]:
            before, spelt = name[: found.start(1)], re.sub("[ _]", "", found[1].casefold())
            if _NEGATED.search(before):
                before, spelt = before[:-1], f"-{spelt}"
            return LeadName(before, _NAMES[spelt], name[found.end() :]) if spelt in _NAMES else None
    return None


def is_ecg_lead(name: str) -> bool:
    """Tell whether a name is a lead's with no label, and could not as well be an accelerometer's X."""
    found = split_lead_name(name)
    return bool(found and not found.label and (_UNMISTAKABLE.search(name) or _CHEST.fullmatch(name.strip())))


def lead_code(name: str) -> int | None:
    """The standard code of the lead that a name holds. MLII has none, as it is not quite lead II."""
    found = split_lead_name(name)
    if found is None or found.is_modified:
        return None
    return LEAD_CODES.get(f"{found.label} {found.lead}", LEAD_CODES[found.lead])


def lead_key(name: str) -> str:
    """A name under which like leads are equal: "ii" for "II", "MLII" and "ECG Lead II"."""
    if found := split_lead_name(name):
        return found.lead.casefold()
    return "".join(_WORD.findall(name.casefold())).replace("ekg", "ecg")


def is_same_lead(name: str, earlier: str) -> bool:
    """Tell whether a reader's name is an earlier release's, but for case or "lead 131" for ES."""
    return earlier.casefold() in (name.casefold(), f"lead {LEAD_CODES.get(name)}")
