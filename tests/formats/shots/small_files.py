"""Writes and reads small files of shots."""

import io

import numpy as np
import stim
from numpy.lib import format as npy

from nbp.formats.shots import shot_files


def write(bits, name, **sizes):
    stim.write_shot_data_file(data=bits > 0, path=name, format=name.split(".")[-1], **sizes)


def packed(bits):
    return np.packbits(bits, axis=1, bitorder="little")


def read_bytes(content, layout, width):
    pieces = shot_files.read(io.BufferedReader(io.BytesIO(content)), layout, width)
    return np.vstack([np.zeros((0, width), np.uint8), *pieces])


def header(descr, shape, by_column=False):
    file = io.BytesIO()
    npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": by_column, "shape": shape})
    return file.getvalue() + bytes(64)
