"""Whole numbers from a buffer of bytes, for kernels. The caller checks that the bytes are there."""

import numpy as np

from tracekit.capture.kernels import part, unsigned, wide


@part
def u8(data: np.ndarray, at: int) -> int:
    return wide(data[unsigned(at)])


@part
def be16(data: np.ndarray, at: int) -> int:
    return u8(data, at) << 8 | u8(data, at + 1)


@part
def be32(data: np.ndarray, at: int) -> int:
    return be16(data, at) << 16 | be16(data, at + 2)


@part
def be64(data: np.ndarray, at: int) -> int:
    return be32(data, at) << 32 | be32(data, at + 4)


@part
def le16(data: np.ndarray, at: int) -> int:
    return u8(data, at + 1) << 8 | u8(data, at)


@part
def le32(data: np.ndarray, at: int) -> int:
    return le16(data, at + 2) << 16 | le16(data, at)


@part
def u16(data: np.ndarray, at: int, big_endian: bool) -> int:
    return be16(data, at) if big_endian else le16(data, at)


@part
def u32(data: np.ndarray, at: int, big_endian: bool) -> int:
    return be32(data, at) if big_endian else le32(data, at)
