"""Whole microvolts at 250 Hz, written as devices and researchers do, with a name to leave out."""

import io
import json
import struct
import wave
import zipfile
import zlib
from binascii import crc_hqx
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pydicom
import xlwt
from pydicom import Dataset, uid
from scipy.io import savemat

from tests.formats.files import ecg

FS = 250
NAME = "Roe"


def microvolts(seconds=4.0):
    return (1000 * ecg(FS, seconds)).round().astype("<i2")


def written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return written(write)


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def ishne(
    counts, codes=(5, 6), nanovolts=1000, length=None, day=(1, 3, 2024), notes=b"Roe's notes"
):
    def twelve(values):
        return [*values, *[-9] * (12 - len(values))]

    length = len(counts) if length is None else length
    header = struct.pack("<4ih", len(notes), length, 522, 522 + len(notes), 1)
    header += struct.pack("<40s40s20s2h", b"Jane", NAME.encode(), b"4711", 2, 0)
    header += struct.pack("<13h", 2, 1, 1970, *day, 5, 3, 2024, 9, 30, 15, len(codes))
    header += struct.pack("<36h", *twelve(codes), *twelve([]), *twelve([nanovolts] * len(codes)))
    header += struct.pack("<h40sh248x", 0, b"digital", FS) + notes
    return b"ISHNE1.0" + struct.pack("<H", crc_hqx(header, 0xFFFF)) + header + counts.tobytes()


def atc_block(name, content):
    block = name + struct.pack("<I", len(content)) + content
    return block + struct.pack("<I", sum(block))


def atc(counts, recorded=b"2024-03-01T09:30:15.250+01:00"):
    names = [b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"]
    blocks = [
        (b"info", struct.pack("32s232s", recorded, NAME.encode())),
        (b"fmt ", struct.pack("<BHHB2x", 1, FS, 500, 0x2E)),
        *((name, (2 * lead).tobytes()) for name, lead in zip(names, counts.T, strict=False)),
        (b"avg ", bytes(900)),
        (b"ann ", struct.pack("<IIH", FS, 100, 1)),
    ]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(atc_block(*block) for block in blocks)


def aecg_set(counts, leads=("I", "II"), head='value="20240301093015.250+0100"', kind="ABSOLUTE"):
    values = [
        (f"TIME_{kind}", f'<head {head}/><increment value="4" unit="ms"/>'),
        *(
            (
                f"MDC_ECG_LEAD_{name}",
                '<origin value="0.1" unit="mV"/><scale value="0.5" unit="uV"/>'
                f"<digits>{' '.join(map(str, 2 * (lead - 100)))}</digits>",
            )
            for name, lead in zip(leads, counts.T, strict=True)
        ),
    ]
    sequences = "\n".join(
        f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'
        for code, value in values
    )
    return f"<component><sequenceSet>{sequences}</sequenceSet></component>"


def aecg(*sets):
    beat = aecg_set(microvolts()[:100], head='value="0" unit="s"', kind="RELATIVE")
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<AnnotatedECG xmlns="urn:hl7-org:v3">
<componentOf><subjectDemographicPerson><name>Jane {NAME}</name><birthTime value="197001021200"/>
</subjectDemographicPerson></componentOf>
<component><series><code code="RHYTHM"/>
<effectiveTime><low value="20240301080000Z"/></effectiveTime>
{"".join(sets)}
<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>{beat}</derivedSeries></derivation>
</series></component>
</AnnotatedECG>""".encode()


def dataset(**fields):
    item = Dataset()
    item.update(fields)
    return item


def dicom_group(counts, codes=("2:1", "5.6.3-9-2"), order="<", **fields):
    channels = [
        dataset(
            ChannelSourceSequence=[dataset(CodeValue=code, CodeMeaning="Unspecified lead")],
            ChannelSensitivity=0.25,
            ChannelSensitivityUnitsSequence=[dataset(CodeValue="uV")],
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=100,
        )
        for code in codes
    ]
    usual = {
        "WaveformOriginality": "ORIGINAL",
        "NumberOfWaveformChannels": len(codes),
        "NumberOfWaveformSamples": len(counts),
        "SamplingFrequency": FS,
        "ChannelDefinitionSequence": channels,
        "WaveformBitsAllocated": 16,
        "WaveformSampleInterpretation": "SS",
    }
    group = dataset(**usual | fields)
    group.add_new("WaveformData", "OW", (2 * (counts - 100)).astype(f"{order}i2").tobytes())
    return group


def dicom(*groups, syntax=uid.ExplicitVRLittleEndian, is_delimited=False):
    file = dataset(
        SOPClassUID=uid.GeneralECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        Modality="ECG",
        PatientName=f"{NAME}^Jane",
        StudyDate="20240101",
        AcquisitionDateTime="20240301093015.25",
        TimezoneOffsetFromUTC="+0100",
        WaveformSequence=list(groups),
    )
    file["WaveformSequence"].is_undefined_length = is_delimited
    for group in groups:
        group.is_undefined_length_sequence_item = is_delimited
    file.file_meta = pydicom.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    return written(lambda content: pydicom.dcmwrite(content, file, enforce_file_format=True))


def acq(counts, names=("I", "II"), dividers=(1, 1), is_compressed=False):
    """As AcqKnowledge 3.8.1 writes it. A channel keeps every nth sample, by its divider."""
    leads = [
        (2 * (lead[::nth] - 100)).astype("<i2")
        for lead, nth in zip(counts.T, dividers, strict=True)
    ]
    graph = struct.pack("<2xiih4xd1912xi4x", 41, 1944, len(leads), 1000 / FS, is_compressed)
    channels = b"".join(
        struct.pack("<i2x40s22x20sidd142xh2x", 254, name.encode(), b"mV", len(lead), 5e-4, 0.1, nth)
        for name, lead, nth in zip(names, leads, dividers, strict=True)
    )
    head = graph + channels + struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(leads)
    tail = bytes(8) + b"\x44\x33\x22\x11" + struct.pack("<hi", 0, len(NAME)) + NAME.encode()
    if not is_compressed:
        is_stored = np.arange(len(counts))[:, None] % dividers == 0
        return head + (2 * (counts - 100))[is_stored].astype("<i2").tobytes() + tail
    packed = [zlib.compress(lead.tobytes()) for lead in leads]
    return b"".join(
        [head, tail, bytes(38), *(struct.pack("<44x4i", 0, 0, 0, len(it)) + it for it in packed)]
    )


def wav(counts, fs=FS):
    def write(file):
        with wave.open(file, "wb") as sound:
            sound.setparams((counts.shape[1], 2, fs, 0, "NONE", ""))
            sound.writeframes(counts.tobytes())

    return written(write)


def mat(variables, **options):
    return written(lambda file: savemat(file, variables, **options))


def npy(array):
    return written(lambda file: np.save(file, array))


def npz(**arrays):
    return zipped({f"{name}.npy": npy(array) for name, array in arrays.items()})


def sheet_rows(counts, stamp=lambda at: at / FS, names=("time", "I (uV)", "II (uV)")):
    rows = ([stamp(at), *values] for at, values in enumerate(counts.tolist()))
    return [["Patient", f"Jane {NAME}"], [], list(names), *rows]


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def xls(sheets):
    book = xlwt.Workbook()
    formats = {datetime: "yyyy-mm-dd hh:mm:ss.000", date: "dd/mm/yyyy", time: "hh:mm:ss"}
    styles = {kind: xlwt.easyxf(num_format_str=shown) for kind, shown in formats.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell, styles.get(type(cell), xlwt.Style.default_style))
    return written(book.save)


def lines(*rows):
    return "\n".join(rows).encode()


def joined(values, separator=","):
    return separator.join(map(str, values))


def described(counts):
    return {"ecg": counts, "fs": FS, "units": "uV", "labels": ["I", "II"], "patient": NAME}


def fhir(counts):
    def component(code, lead):
        sampled = {"origin": {"value": 0, "code": "uV"}, "intervalUnit": "ms", "codeMap": "#map"}
        sampled |= {"offsets": joined(range(0, 4 * len(lead), 4), " "), "data": joined(lead, " ")}
        return {"code": {"coding": [{"code": code}]}, "valueSampledData": sampled}

    observation = {
        "resourceType": "Observation",
        "subject": {"reference": "Patient/1/_history/2", "identifier": {"value": NAME}},
        "effectiveDateTime": "2024-03-01T09:30:15Z",
        "component": list(map(component, ("131329", "131330"), counts.T)),
    }
    patient = {"resourceType": "Patient", "id": "1", "name": [{"family": NAME}]}
    entries = [
        {"fullUrl": f"https://example.org/{resource['resourceType']}/1", "resource": resource}
        for resource in (patient, observation)
    ]
    return json.dumps({"resourceType": "Bundle", "entry": entries}).encode()


WRITERS = {
    "ISHNE": ishne,
    "ATC": atc,
    "aECG": lambda counts: aecg(aecg_set(counts)),
    "DICOM": lambda counts: dicom(dicom_group(counts)),
    "AcqKnowledge": acq,
    "FHIR": fhir,
    "MATLAB 4": lambda counts: mat(described(counts), format="4"),
    "MATLAB 6": lambda counts: mat({"recording": described(counts.T)}),
    "MATLAB 7": lambda counts: mat(described(counts), do_compression=True),
    "npz": lambda counts: npz(**described(counts)),
    "JSON": lambda counts: json.dumps(described(counts.tolist())).encode(),
    "JSON packets": lambda counts: json.dumps(
        [
            {"time (ms)": 40 * at, NAME: {"I": a.tolist(), "II": b.tolist(), "unit": "uV"}}
            for at, (a, b) in enumerate(counts.reshape(-1, 10, 2).transpose(0, 2, 1))
        ]
    ).encode(),
    "xlsx": lambda counts: xlsx({NAME: sheet_rows(counts), "Notes": [["Born", 1970]]}),
    "xls": lambda counts: xls({NAME: sheet_rows(counts), "Notes": [["Born", 1970]]}),
    "long rows": lambda counts: lines(
        f"Jane {NAME}",
        "fs = 250",
        "Unit: uV",
        *map("{},{}".format, ("I", "II"), map(joined, counts.T)),
    ),
    "labelled values": lambda counts: lines(
        f"Jane {NAME}", *(f"t:{4 * at} ms,I:{a} uV,II:{b} uV" for at, (a, b) in enumerate(counts))
    ),
    "packets": lambda counts: lines(
        "time (ms),I (uV),II (uV)",
        *(
            f'{4 * at},"{counts[at : at + 10, 0].tolist()}","{counts[at : at + 10, 1].tolist()}"'
            for at in range(0, len(counts), 10)
        ),
    ),
}
"""Each writes leads I and II, with their rate and unit."""
