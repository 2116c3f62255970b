"""Write small files as microscopes do, from (plane, channel, row, column) of uint16."""

import json
import struct
from xml.sax.saxutils import escape

import numpy as np
import tifffile

NAMES, PIXEL, STEP = ("GFP", "Cy5"), 0.1, 0.3


def ome_tiff(path, pixels, names=NAMES, pixel=PIXEL):
    sizes = {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel, "PhysicalSizeZ": STEP}
    fields = {"axes": "ZCYX"[-pixels.ndim :], "Channel": {"Name": list(names)}, **sizes}
    tifffile.imwrite(path, pixels, ome=True, photometric="minisblack", metadata=fields)


def deltavision(path, pixels):
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, *pixels.shape[:1:-1], len(pixels) * pixels.shape[1], 6)
    struct.pack_into("<3f", header, 40, PIXEL, PIXEL, STEP)
    header[96:98] = b"\xa0\xc0"
    struct.pack_into("<2h", header, 180, 1, 1)  # one time point; channels change fastest
    struct.pack_into("<3h", header, 196, 2, 525, 676)
    path.write_bytes(header + pixels.tobytes())


def lif(path, pixels):
    """The project starts with a grey overview."""

    def element(name, array, names):
        steps, sizes = array.strides, {1: (3, PIXEL), 2: (2, PIXEL), 3: (0, STEP)}
        dimensions = "".join(
            f'<DimensionDescription DimID="{id}" NumberOfElements="{array.shape[axis]}" Origin="0" '
            f'Length="{size * 1e-6 * (array.shape[axis] - 1)}" Unit="m" BytesInc="{steps[axis]}" '
            'BitInc="0"/>'
            for id, (axis, size) in sizes.items()
        )
        channels = "".join(
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            'NameOfMeasuredQuantity="" Unit="" LUTName="Red" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{i * steps[1]}"><ChannelProperty><Key>DyeName</Key>'
            f"<Value>{escape(dye)}</Value></ChannelProperty></ChannelDescription>"
            for i, dye in enumerate(names)
        )
        return (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{array.nbytes}" MemoryBlockID="{name}"/></Element>'
        )

    images = {"overview": pixels[:1, :1].copy(), "beads": np.ascontiguousarray(pixels)}
    children = "".join(element(name, x, NAMES[: x.shape[1]]) for name, x in images.items())
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="project"><Children>{children}'
        "</Children></Element></LMSDataContainerHeader>"
    )
    content = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    for name, array in images.items():
        content += struct.pack("<IIBQBI", 0x70, 2 * len(name) + 14, 42, array.nbytes, 42, len(name))
        content += name.encode("utf-16-le") + array.tobytes()
    path.write_bytes(content)


def _variant(name, value):
    """Encode a value of ND2's metadata."""
    head = bytes([len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(_variant(*pair) for pair in value.items())
        size = struct.pack("<IQ", len(value), 1 + len(head) + 12 + len(items))
        return b"\x0b" + head + size + items + bytes(8 * len(value))
    if isinstance(value, str):
        return b"\x08" + head + f"{value}\0".encode("utf-16-le")
    kind, code = {bool: (1, "?"), int: (2, "i"), float: (6, "d")}[type(value)]
    return bytes([kind]) + head + struct.pack("<" + code, value)


def nd2(path, pixels, downward=False):
    """Three channels are those of a colour camera."""
    planes, count, rows, cols = pixels.shape
    attributes = {"uiWidth": cols, "uiWidthBytes": 2 * count * cols, "uiHeight": rows}
    attributes |= {"uiComp": count, "uiBpcInMemory": 16, "uiBpcSignificant": 16}
    attributes |= {"uiSequenceCount": planes, "uiVirtualComponents": count, "eCompression": 2}
    spectra = {"pFluorescentProbe": {"m_sName": ""}, "pFilterPath": {"m_sDescr": ""}}
    channels = {f"a{i}": {"sDescription": name, **spectra} for i, name in enumerate(NAMES)}
    channels = {"a0": channels["a0"] | {"uiCompCount": 3}} if count == 3 else channels
    picture = {"bCalibrated": True, "dCalibration": PIXEL}
    picture["sPicturePlanes"] = {
        "uiCount": len(channels),
        "uiCompCount": count,
        "sPlaneNew": channels,
    }
    loop = {"uiCount": planes, "dZStep": STEP, "dZLow": 0.0, "dZHigh": STEP * (planes - 1)}
    loop |= {"dZHome": 0.0, "iType": 7 if downward else 3, "bZInverted": False, "wsZDevice": ""}
    chunks = {
        "ND2 FILE SIGNATURE CHUNK NAME01!": b"Ver3.0".ljust(64, b"\0"),
        "ImageAttributesLV!": _variant("SLxImageAttributes", attributes),
        "ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        "ImageMetadataLV!": _variant("SLxExperiment", {"eType": 4, "uLoopPars": loop}),
    }
    for z, plane in enumerate(pixels):
        chunks[f"ImageDataSeq|{z}!"] = bytes(8) + np.moveaxis(plane, 0, -1).tobytes()

    def chunk(name, data):
        name = name.ljust(4072, "\0") if "DataSeq" in name else name  # pixels start on a page
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name.encode() + data

    content = index = b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", index))


def micromanager(path, pixels, corner=(0, 0), binning=1):
    summary = json.dumps({"ChNames": NAMES, "z-step_um": STEP, "MicroManagerVersion": "2"}).encode()
    rows, cols = pixels.shape[2:]
    region = f"{corner[1] // binning}-{corner[0] // binning}-{cols}-{rows}"
    plane = json.dumps({"ROI": region, "Binning": binning, "PixelSizeUm": PIXEL * binning}) + "\0"
    body, start, index = summary + bytes(len(summary) % 2), 40, []
    places = list(np.ndindex(pixels.shape[:2]))
    for z, c in places:
        at, data = start + len(body), pixels[z, c].tobytes()
        after = at + 2 + 9 * 12 + 4
        tags = [(256, 4, 1, cols), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (273, 4, 1, after), (278, 4, 1, rows), (279, 4, 1, len(data))]
        tags += [(51123, 2, len(plane), after + len(data))]
        data += plane.encode() + bytes(len(plane) % 2)
        following = 0 if (z, c) == places[-1] else after + len(data)
        body += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<I", following) + data
        index.append((c, z, 0, 3, at))
    marks = 54773648, start + len(body), 483765892, 0, 99384722, 0, 2355492, len(summary)
    table = struct.pack("<II", 3453623, len(index)) + np.array(index, "<u4").tobytes()
    path.write_bytes(b"II*\0" + struct.pack("<9I", index[0][-1], *marks) + body + table)
