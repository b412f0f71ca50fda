"""EDF and DICOM files for tests, and ways to put any input through an archive."""

import io

import numpy as np
import pydicom
from pydicom import Dataset, uid

import ecgz

# One of each kind of bound, loose enough to change an ECG with 5 µV counts
BOUNDS = [{"prd": 8}, {"prdn": 8}, {"rms": 20}, {"max_error": 40}, {"cr": 6}, {"preset": "compact"}]


def archived(source, **options):
    buffer = io.BytesIO()
    report = ecgz.encode(source, buffer, **{"level": "fast", **options})
    return buffer.getvalue(), report


def only_file(blob):
    (content,) = ecgz.open(blob).files().values()
    return content


def require_bound(bound, original, decoded, microvolts):
    """Judges (samples, leads) counts whose baseline is 0."""
    original, norm = np.asarray(original, float), np.linalg.norm
    error = decoded - original
    assert error.any()
    measures = {
        "prd": 100 * norm(error, axis=0) / norm(original, axis=0),
        "prdn": 100 * norm(error, axis=0) / norm(original - original.mean(axis=0), axis=0),
        "rms": microvolts * np.sqrt(np.mean(error**2, axis=0)),
        "max_error": microvolts * np.abs(error).max(axis=0),
    }
    for name, most in ({"rms": 25, "max_error": 100} if "preset" in bound else bound).items():
        assert name == "cr" or measures[name].max() <= most * (1 + 1e-6)


def edf_channel(
    samples, per_record, label="ECG", units="mV", physical=(-163.84, 163.835), digital=None, filters=""
):
    fields = [label, "AgAgCl", units, *physical, *(digital or (-32768, 32767)), filters, per_record, ""]
    return fields, np.asarray(samples).reshape(-1, per_record)


def edf_notes(texts, width=2):
    """An annotation channel with these bytes in its data records."""
    data = np.frombuffer(b"".join(text.ljust(60, b"\0") for text in texts), np.uint8).reshape(-1, width)
    samples = (data.astype(np.int64) << 8 * np.arange(width)).sum(axis=1)
    return edf_channel(samples, 60 // width, f"{'EB'[width - 2]}DF Annotations", "", (-1, 1))


def edf_file(
    channels, reserved="", records=None, duration=1, width=2, recording="Startdate 02-MAR-2021 X X X"
):
    def field(value, size):
        return str(value).encode("latin-1").ljust(size)

    count = len(channels[0][1]) if records is None else records
    fixed = ["P7 F 01-JAN-1970 Doe", recording, "02.03.21", "10.20.30", 256 * (len(channels) + 1), reserved]
    parts = [b"0       " if width == 2 else b"\xffBIOSEMI"]
    parts += map(field, [*fixed, count, duration, len(channels)], (80, 80, 8, 8, 8, 44, 8, 8, 4))
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        parts += [field(fields[column], size) for fields, _ in channels]
    samples = np.hstack([rows for _, rows in channels]).astype("<i4").view(np.uint8).reshape(-1, 4)
    return b"".join(parts) + samples[:, :width].tobytes()


def dicom_code(value, meaning):
    code = Dataset()
    code.CodeValue, code.CodingSchemeDesignator, code.CodeMeaning = value, "TEST", meaning
    return code


def dicom_group(samples, kind="SS", fs=500, label="RHYTHM", padding=None, **channel_values):
    """`samples` are (samples, channels), in the type and byte order in which they are stored."""
    group, representation = Dataset(), "OB" if samples.itemsize == 1 else "OW"
    group.WaveformOriginality, group.MultiplexGroupLabel, group.SamplingFrequency = "ORIGINAL", label, fs
    group.NumberOfWaveformSamples, group.NumberOfWaveformChannels = samples.shape
    group.WaveformBitsAllocated, group.WaveformSampleInterpretation = 8 * samples.itemsize, kind
    group.ChannelDefinitionSequence = [Dataset() for _ in samples.T]
    for channel, name in zip(group.ChannelDefinitionSequence, ("I (Einthoven)", "II", "V1"), strict=False):
        channel.ChannelSourceSequence = [dicom_code("1", f"Lead {name}")]
        channel.ChannelSensitivityUnitsSequence = [dicom_code("uV", "microvolt")]
        channel.ChannelSensitivity, channel.ChannelSensitivityCorrectionFactor = 5, 1
        channel.ChannelBaseline, channel.WaveformBitsStored = 0, 8 * samples.itemsize
        channel.update(channel_values)
    if padding is not None:
        group.add_new("WaveformPaddingValue", representation, np.array(padding, samples.dtype).tobytes())
    group.add_new("WaveformData", representation, samples.tobytes())
    return group


def dicom_dataset(*groups, syntax=uid.ExplicitVRLittleEndian, undefined=False):
    dataset = Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.GeneralECGWaveformStorage, "1.2.3.4"
    dataset.SpecificCharacterSet, dataset.PatientName = "ISO_IR 100", "Müller^Jo"
    dataset.Modality, dataset.AcquisitionDateTime = "ECG", "20210302102030"
    dataset.WaveformSequence = list(groups)
    dataset["WaveformSequence"].is_undefined_length = undefined
    for group in groups:
        group.is_undefined_length_sequence_item = undefined
    dataset.private_block(0x7001, "TEST", create=True).add_new(1, "LO", "after the waveforms")
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def dicom_file(dataset):
    pydicom.dcmwrite(buffer := io.BytesIO(), dataset, enforce_file_format=True)
    return buffer.getvalue()
