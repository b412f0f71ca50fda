"""Made-up files of the hospital formats. Vendors' codes are written by the reference decoder."""

import base64
import struct
import textwrap
import zlib
from binascii import crc_hqx

import numpy as np

from spec.reference import scp_lead, xli
from tests.synthetic import ecg

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
EIGHT = [*LEADS[:2], *LEADS[6:]]
SCP_CODES = dict(zip([*EIGHT, *LEADS[2:6]], [*range(1, 9), *range(61, 65)], strict=True))
STATEMENT = "Sinus rhythm"


def leads(names=LEADS, length=500, seed=0):
    """Samples by name, at 500 Hz and about 5 µV a count, with limb leads that follow from I and II."""
    found = dict(zip(LEADS, ecg(1 + length / 500, 500, 12, seed=seed)[150 : 150 + length].T, strict=True))
    one, two = found["I"], found["II"]
    found |= {"III": two - one, "aVR": -((one + two) // 2), "aVL": one - two // 2, "aVF": two - one // 2}
    return {name: found[name] for name in names}


def words(samples):
    return np.asarray(samples, "<i2").tobytes()


def wrapped(data, width):
    return "\n".join(textwrap.wrap(base64.b64encode(data).decode(), width))


def listed(samples, separator=","):
    return separator.join(map(str, samples))


def muse(rhythm, beat=None, family_name="Test"):
    def lead(name, samples):
        return f"""<LeadData>
  <LeadByteCountTotal>{2 * len(samples)}</LeadByteCountTotal>
  <LeadSampleCountTotal>{len(samples)}</LeadSampleCountTotal>
  <LeadAmplitudeUnitsPerBit>4.88</LeadAmplitudeUnitsPerBit>
  <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
  <LeadID>{name}</LeadID><LeadSampleSize>2</LeadSampleSize>
  <LeadDataCRC32>{zlib.crc32(words(samples))}</LeadDataCRC32>
  <WaveFormData>\n{wrapped(words(samples), 68)}\n  </WaveFormData></LeadData>"""

    groups = "".join(
        f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>"
        f"<SampleExponent>0</SampleExponent>{''.join(map(lead, group, group.values()))}</Waveform>\n"
        for kind, group in (("Median", beat), ("Rhythm", rhythm))
        if group
    )
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG>
<PatientDemographics><PatientID>T1</PatientID><DateofBirth>02-03-1970</DateofBirth><Gender>FEMALE</Gender>
<PatientLastName>{family_name}</PatientLastName></PatientDemographics>
<TestDemographics><AcquisitionDevice>Cart</AcquisitionDevice><AcquisitionTime>10:20:30</AcquisitionTime>
<AcquisitionDate>04-05-2021</AcquisitionDate><EditDate>04-15-2021</EditDate></TestDemographics>
<Diagnosis><DiagnosisStatement><StmtText>Sinus</StmtText></DiagnosisStatement>
<DiagnosisStatement><StmtFlag>ENDSLINE</StmtFlag><StmtText>rhythm</StmtText></DiagnosisStatement></Diagnosis>
{groups}</RestingECG>
""".encode("latin-1")


def cardiosoft(rhythm, beat=None, more=""):
    def block(tag, group):
        rows = "".join(
            f'<WaveformData lead="{name}">\t\t{listed(x[:31])},\n\t\t{listed(x[31:])}</WaveformData>\n'
            for name, x in group.items()
        )
        return f'<{tag}><SampleRate>500</SampleRate><Resolution units="uVperLsb">5</Resolution>{rows}</{tag}>'

    return f"""<?xml version="1.0" encoding="ISO8859-1" ?>
<CardiologyXML>
<ObservationDateTime><Hour>10</Hour><Minute>20</Minute><Second>30</Second>
<Day>5</Day><Month>4</Month><Year>2021</Year></ObservationDateTime>
<ClinicalInfo><DeviceInfo><Desc>Cart</Desc></DeviceInfo></ClinicalInfo>
<PatientInfo><PID>T1</PID><Name><FamilyName>Test</FamilyName></Name><Gender>FEMALE</Gender>
<BirthDateTime><Day>3</Day><Month>2</Month><Year>1970</Year></BirthDateTime></PatientInfo>
<Interpretation><Diagnosis><DiagnosisText>{STATEMENT}</DiagnosisText></Diagnosis></Interpretation>
<RestingECGMeasurements>{block("MedianSamples", beat or {})}</RestingECGMeasurements>
{block("StripData", rhythm)}{more}</CardiologyXML>
""".encode()


def philips(rhythm, beat=None, coding="XLI", spare=(), beat_scale='samplespersec="500" resolution="5"'):
    """`spare` are chunks that no label names."""
    rows = [np.asarray(x).tolist() for x in (*rhythm.values(), *spare)]
    if coding == "XLI":
        text = xli.rebuild(
            struct.pack("<BBHH", list(rhythm)[:6] == LEADS[:6], 0, 76, 76) + b"\n", rows
        ).decode()
    else:
        text = listed(np.ravel(rows), " ") if coding == "Plain" else wrapped(words(rows), 76)
    beats = "".join(
        f'<repbeat leadname="{name}"><waveform duration="{2 * len(x)}">'
        f"{wrapped(words(x), 76)}</waveform></repbeat>\n"
        for name, x in (beat or {}).items()
    )
    return f"""<?xml version="1.0" encoding="utf-8"?>
<restingecgdata xmlns="http://www3.medical.philips.com">
<documentinfo><documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion></documentinfo>
<dataacquisition date="2021-04-05" time="10:20:30"><machine>Cart</machine><signalcharacteristics>
<samplingrate>500</samplingrate><resolution>5</resolution></signalcharacteristics></dataacquisition>
<patient><generalpatientdata><patientid>T1</patientid><name><lastname>Test</lastname></name>
<age><dateofbirth>1970-02-03</dateofbirth></age><sex>Female</sex></generalpatientdata></patient>
<interpretations><interpretation><statement><leftstatement>{STATEMENT}</leftstatement><rightstatement/>
</statement></interpretation></interpretations>
<waveforms><parsedwaveforms dataencoding="{"Plain" if coding == "Plain" else "Base64"}"
 compression="{"XLI" if coding == "XLI" else "Uncompressed"}" numberofleads="{len(rhythm)}"
 leadlabels="{" ".join(rhythm)}" durationperchannel="{2 * len(rows[0])}" samplespersecond="500"
 resolution="5">{text}</parsedwaveforms>
<repbeats dataencoding="Base64" {beat_scale}>{beats}</repbeats></waveforms></restingecgdata>
""".encode()


def aecg(rhythm, beat=None, origin='value="0" unit="uV"', scale='value="5" unit="uV"'):
    def sequences(group):
        rows = "".join(
            f'<component><sequence><code code="MDC_ECG_LEAD_{name.upper()}"/><value xsi:type="SLIST_PQ">'
            f"<origin {origin}/><scale {scale}/><digits>{textwrap.fill(listed(x, ' '), 64)} </digits>"
            "</value></sequence></component>\n"
            for name, x in group.items()
        )
        return f"""<component><sequenceSet><component><sequence><code code="TIME_RELATIVE"/>
<value xsi:type="GLIST_PQ"><head value="0" unit="s"/><increment value="0.002" unit="s"/></value>
</sequence></component>{rows}</sequenceSet></component>"""

    derived = f'<derivedSeries><code code="REPRESENTATIVE_BEAT"/>{sequences(beat or {})}</derivedSeries>'
    return f"""<!-- {"A long comment comes first. " * 40} -->
<AnnotatedECG xmlns="urn:hl7-org:v3" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<componentOf><timepointEvent><componentOf><subjectAssignment><subject><trialSubject><id extension="T1"/>
<subjectDemographicPerson><name>Test</name><administrativeGenderCode code="F"/><birthTime value="19700203"/>
</subjectDemographicPerson></trialSubject></subject></subjectAssignment></componentOf></timepointEvent>
</componentOf><component><series><code code="RHYTHM"/>
<effectiveTime><low value="20210405102030.000"/></effectiveTime><author><seriesAuthor>
<manufacturedSeriesDevice><manufacturerModelName>Cart</manufacturerModelName></manufacturedSeriesDevice>
</seriesAuthor></author>{sequences(rhythm)}<subjectOf><annotationSet>
<component><annotation><code code="MDC_ECG_INTERPRETATION"/>
<value>{STATEMENT}</value></annotation></component>
<component><annotation><code code="MDC_ECG_WAVC"/><value code="MDC_ECG_WAVC_QRSWAVE"/><support>
<supportingROI><component><boundary><code code="TIME_ABSOLUTE"/><value><low value="20210405102030.125"/>
<high value="20210405102030.250"/></value></boundary></component></supportingROI></support></annotation>
</component></annotationSet></subjectOf><derivation>{derived}</derivation></series></component></AnnotatedECG>
""".encode()


def schiller(rhythm, beat=None):
    def waves(kind, group):
        channels = "".join(
            f"<channel><annotation_lead><name>Q_DUR</name></annotation_lead><name>{name}</name>"
            f"<data>{listed(x)}</data><samplecount>{len(x)}</samplecount></channel>\n"
            for name, x in group.items()
        )
        return f"""<wavedata><type>{kind}</type><resolution><samplerate><exponent>1</exponent>
<value>500</value></samplerate><yres><unitperbit>5.0</unitperbit><units>UV</units></yres></resolution>
{channels}</wavedata>"""

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<com.xiriuz.sema.xml.schillerEDI.SchillerEDI>
<patdata><id>T1</id><lastname>Test</lastname><birthdate>19700203</birthdate><gender>FEMALE</gender></patdata>
<examdescript><startdatetime><date>20210405</date><time>102030000</time></startdatetime>
<aquiringdevice><hardware><model>Cart</model></hardware></aquiringdevice></examdescript>
<eventdata><event>{waves("ECG_AVERAGES", beat or {})}{waves("ECG_RHYTHMS", rhythm)}
<textdata><type>INTERPRETATION</type><textdata>{STATEMENT}</textdata></textdata></event></eventdata>
</com.xiriuz.sema.xml.schillerEDI.SchillerEDI>
""".encode()


def sapphire(rhythm, beat=None):
    def waves(group):
        rows = "".join(
            f'<ecgWaveform lead="{name.upper()}" asizeVT="{len(x)}" label="{name}" V="{listed(x, " ")}"/>\n'
            for name, x in group.items()
        )
        return f"""<ecgWaveformMXG U="uV" S="5" INV="-32768"><filters><highPass><frequency V="0.56" U="Hz"/>
</highPass></filters><sampleRate V="500" U="Hz"/>{rows}</ecgWaveformMXG>"""

    return f"""<?xml version="1.0" encoding="utf-8"?>
<sapphire xmlns="urn:ge:sapphire:dcar_1"><dcarRecord><patientInfo><identifier><id V="T1"/></identifier>
<name><family V="Test"/></name><birthDateTime V="1970-02-03T00:00:00"/><gender V="F"/><visit><order>
<fullTestStatus V="UNCONFIRMED"/><testInfo><acquisitionDateTime V="2021-04-05T10:20:30.00"/></testInfo>
<device><modelID V="ge:Cart"/></device><ecgResting><params><ecg><num><ventricularRate V="72"/></num>
<var><medianTemplate><measurements><global><PR_Interval V="-32768" INV="-32768"/><QT_Corrected V="430"/>
</global></measurements>{waves(beat or {})}</medianTemplate></var><wav>{waves(rhythm)}</wav>
<interpretation><statement V="Sinus" eolFlag="false"/><statement V="rhythm" eolFlag="true"/></interpretation>
</ecg></params></ecgResting></order></visit></patientInfo></dcarRecord></sapphire>
""".encode()


def mortara(rhythm, beat=None):
    def named(name, samples):
        return f'NAME="{name}" DATA="{base64.b64encode(words(samples)).decode()}"/>\n'

    coding = 'BITS="16" FORMAT="SIGNED" ENCODING="BASE64" UNITS_PER_MV="200" SAMPLE_FREQ="500"'
    channels = (f'<CHANNEL OFFSET="0" {coding} DURATION="{len(x)}" {named(n, x)}' for n, x in rhythm.items())
    cycle = (f"<TYPICAL_CYCLE_CHANNEL {named(name, x)}" for name, x in (beat or {}).items())
    return f"""<?xml version="1.0" encoding="utf-8"?>
<ECG ACQUISITION_TIME="20210405102030" VENT_RATE="72"><SOURCE MANUFACTURER="Maker" MODEL="Cart"/>
<SUBJECT LAST_NAME="Test" ID="T1" GENDER="Female" DOB="19700203"/>
<AUTOMATIC_INTERPRETATION><STATEMENT TEXT="{STATEMENT}" REASON=""/></AUTOMATIC_INTERPRETATION>
<TYPICAL_CYCLE QTC="430" {coding}>{"".join(cycle)}</TYPICAL_CYCLE>{"".join(channels)}</ECG>
""".encode()


def mfer_item(tag, value, channel=None):
    value = bytes([value]) if isinstance(value, int) else value
    size = bytes([len(value)]) if len(value) < 128 else b"\x84" + struct.pack(">I", len(value))
    return bytes([tag] if channel is None else [tag, channel]) + size + value


def mfer_frame(group, block=None, order="<", kind=1):
    """The layout and the data of leads at 500 Hz and 5 µV. By default a block is a whole lead."""
    rows = np.array(list(group.values()))
    block = block or rows.shape[1]
    values = {8: kind, 11: b"\1\xfd\2", 12: b"\0\xfa\5", 5: len(rows), 4: struct.pack(f"{order}I", block)}
    values[6] = struct.pack(f"{order}I", rows.shape[1] // block)
    names = (mfer_item(0x3F, mfer_item(9, SCP_CODES[name]), n) for n, name in enumerate(group))
    samples = rows.reshape(len(rows), -1, block).swapaxes(0, 1).astype(f"{order}i2").tobytes()
    return b"".join([*map(mfer_item, values, values.values()), *names, mfer_item(0x1E, samples)])


def mfer(rhythm, beat=None, block=None):
    values = {0x40: b"MFR Standard 12 leads ECG".ljust(32), 0x17: b"Maker^Cart^1", 1: 1, 0x81: b"Test"}
    values |= {0x82: b"T1", 0x83: struct.pack("<BHHBB", 0, 0, 1970, 2, 3), 0x84: 2}
    values[0x85] = struct.pack("<H5B", 2021, 4, 5, 10, 20, 30)
    header = b"".join(map(mfer_item, values, values.values()))
    return header + mfer_frame(rhythm, block) + (mfer_frame(beat, kind=9) if beat else b"")


def with_crc(data):
    return struct.pack("<H", crc_hqx(data, 0xFFFF)) + data


def scp_waveform(codes, order=2, nanovolts=5000, microseconds=2000, bimodal=0):
    codes = [code + bytes(len(code) % 2) for code in codes]
    header = struct.pack(f"<HHBB{len(codes)}H", nanovolts, microseconds, order, bimodal, *map(len, codes))
    return header + b"".join(codes)


def scp_codes(group, huffman=True, order=2, fill=0):
    return [scp_lead.rebuild(bytes([huffman, order, fill]), [x.tolist()]) for x in group.values()]


def scp(rhythm, beat=None, *, huffman=True, order=2, fill=0, flags=0, first=1, changes=()):
    """`changes` replace the bodies of sections."""
    device = bytes(8) + b"Cart\0\0\x14\xc0" + bytes(19) + b"\1\0\0\0\0Maker\0"
    tags = {0: b"Test\0", 2: b"T1\0", 5: struct.pack("<HBB", 1970, 2, 3), 8: b"\2", 14: device}
    tags |= {25: struct.pack("<HBB", 2021, 4, 5), 26: bytes([10, 20, 30]), 255: b""}
    bodies = {
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items()),
        2: struct.pack("<H", 19999) * huffman,
        3: bytes([len(rhythm), flags | 4 | len(rhythm) << 3])
        + b"".join(struct.pack("<IIB", first, len(x), SCP_CODES[name]) for name, x in rhythm.items()),
        6: scp_waveform(scp_codes(rhythm, huffman, order, fill), order),
        8: struct.pack("<BH5BBBH", 0, 2021, 4, 5, 10, 20, 30, 1, 1, 13) + STATEMENT.encode() + b"\0",
    }
    if beat:
        bodies[4] = struct.pack("<3H", 2 * len(next(iter(beat.values()))), 0, 0)
        bodies[5] = scp_waveform(scp_codes(beat, huffman, order, fill), order)
    bodies |= dict(changes)

    def section(number, body, spare=b""):
        body += bytes(len(body) % 2)
        return with_crc(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, spare) + body)

    sections = [section(n, bodies[n]) if bodies.get(n) else b"" for n in range(1, 12)]
    pointers, position = struct.pack("<HII", 0, 136, 7), 143
    for number, each in enumerate(sections, 1):
        pointers += struct.pack("<HII", number, len(each), position if each else 0)
        position += len(each)
    return with_crc(struct.pack("<I", position - 1) + section(0, pointers, b"SCPECG") + b"".join(sections))


def ishne(rhythm, beat=None, text=b"", declared=None):
    samples, absent = np.array(list(rhythm.values())).T, [-9] * (12 - len(rhythm))
    header = struct.pack("<4ih", len(text), declared or len(samples), 522, 522 + len(text), 1)
    header += struct.pack("<40s40s20s2h", b"", b"Test", b"T1", 2, 0)
    header += struct.pack("<13h", 3, 2, 1970, 5, 4, 2021, 5, 4, 2021, 10, 20, 30, len(rhythm))
    header += words([*(5 + LEADS.index(name) for name in rhythm), *absent, *[0] * 12])
    header += words([*[5000] * len(rhythm), *absent, 0]) + struct.pack("<40sh248x", b"Cart", 500)
    return b"ISHNE1.0" + with_crc(header + text) + words(samples)


def scp_bimodal(rhythm, factor=4, areas=((41, 80),), version_1_1=False):
    """The first 40 samples are the beat, which is not subtracted. `areas` count from 1."""
    stored = {}
    for name, x in rhythm.items():
        parts, done = [], 0
        for first, last in (*areas, (len(x) + 1, len(x))):
            whole = done + (first - 1 - done) // factor * factor
            parts += x[done:whole].reshape(-1, factor).mean(axis=1).round(), x[whole:last]
            done = last
        stored[name] = np.concatenate(parts).astype(int)
    places = struct.pack("<3H", 80, 20, len(areas))
    places += b"".join(struct.pack("<HIII", 1, first, first, last) for first, last in areas)
    places += b"" if version_1_1 else b"".join(struct.pack("<II", *area) for area in areas)
    residual = scp_waveform(scp_codes(stored), microseconds=2000 * factor, bimodal=1)
    return scp(rhythm, {name: x[:40] for name, x in rhythm.items()}, changes={4: places, 6: residual})


def full_disclosure(group, rate=500, is_counted=True):
    length = len(next(iter(group.values())))
    lines = "".join(
        f"{listed(x[at : at + rate])},\n" for at in range(0, length, rate) for x in group.values()
    )
    total = f"\t<SampleCountTotal>{length * len(group)}</SampleCountTotal>\n" if is_counted else ""
    return f"""<FullDisclosure><SampleRate>{rate}</SampleRate><Resolution>5</Resolution>
<LeadOrder>{listed(group)}</LeadOrder><FullDisclosureData>\n{lines}{total}</FullDisclosureData></FullDisclosure>"""


_XML_WRITERS = muse, cardiosoft, philips, aecg, schiller, sapphire, mortara
WRITERS = {writer.__name__: writer for writer in (*_XML_WRITERS, scp, ishne, mfer)}
XML_FORMATS = [writer.__name__ for writer in _XML_WRITERS]


def in_utf16(data, encoding="utf-16-le"):
    return ("\ufeff" + data.decode("latin-1").replace("\n", "\r\n")).encode(encoding)
