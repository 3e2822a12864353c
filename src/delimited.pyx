"""Fast loops that split and parse a block of delimited text, eight bytes at a time."""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops

cdef extern from *:
    """
    #define VSINI_ONES 0x0101010101010101ULL
    #define VSINI_MIXER 0x9E3779B97F4A7C15ULL
    #define VSINI_RISING 0x0706050403020100ULL
    """
    const uint64_t ONES "VSINI_ONES"
    const uint64_t MIXER "VSINI_MIXER"
    const uint64_t RISING "VSINI_RISING"

cdef enum:
    MOST_DIGITS = 15  # A double holds any integer of this many digits exactly.

cdef double[MOST_DIGITS + 1] powers_of_ten = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15
]


cdef inline uint64_t word_at(const unsigned char* b) noexcept nogil:
    """Return eight bytes as a little-endian integer, whatever the processor's byte order."""
    cdef uint64_t word = 1
    cdef int k
    # The compiler evaluates this test. It does not always reduce the loop below to a single load.
    if (<unsigned char*>&word)[0] == 1:
        memcpy(&word, b, 8)
    else:
        for k in range(8):
            word = word << 8 | b[7 - k]
    return word


cdef inline uint64_t last_bytes(uint64_t word, Py_ssize_t count) noexcept nogil:
    """Keep the last `count` bytes, from 1 to 8, and set the others to zero."""
    return word >> (64 - 8 * count) << (64 - 8 * count)


cdef inline double short_decimal(const unsigned char* end, Py_ssize_t length) noexcept nogil:
    """Parse up to eight bytes of digits and a point, without a loop. Return NaN for other text."""
    cdef uint64_t word = last_bytes(word_at(end - 8) ^ (48 * ONES), length)
    cdef uint64_t point = ((word + 0x76 * ONES) | word) >> 7 & ONES  # This marks each non-digit.
    cdef uint64_t before_point = point - (point != 0)
    word ^= point * (46 ^ 48)
    if (word & point * 0xFF) | (point & before_point) or length == (point != 0):
        return NAN
    # The digits before the point shift up to close its gap. Three multiplications then combine the
    # digits into groups of two, four and eight.
    word += (word & before_point) * 0xFF
    word = (word * 2561 >> 8) & <uint64_t>0x00FF00FF00FF00FF
    word = (word * 6553601 >> 16) & <uint64_t>0x0000FFFF0000FFFF
    word = word * <uint64_t>42949672960001 >> 32
    return <long long>word / powers_of_ten[point * RISING >> 56]


cdef double any_decimal(const unsigned char* text, Py_ssize_t length) noexcept nogil:
    cdef bint negative = text[0] == 45
    cdef Py_ssize_t k, count = 0, before_point = -1
    cdef long long digits = 0
    for k in range(negative, length):
        if 48 <= text[k] <= 57 and count < MOST_DIGITS:
            digits = 10 * digits + (text[k] - 48)
            count += 1
        elif text[k] == 46 and before_point < 0:
            before_point = count
        else:
            return NAN
    if count == 0:
        return NAN
    k = 0 if before_point < 0 else count - before_point
    return (-1.0 if negative else 1.0) * (digits / powers_of_ten[k])


cdef check_spans(Py_ssize_t size, const int[::1] starts, const int[::1] ends):
    cdef Py_ssize_t i
    cdef int outside = 0
    require(starts.shape[0] == ends.shape[0] and size < 1 << 30, "an end for each start")
    for i in range(starts.shape[0]):
        outside |= (starts[i] < 8) | (starts[i] > ends[i]) | (ends[i] >= <int>size)
    require(not outside, "cells inside the block, after a margin of eight bytes")


def decimals(
    const unsigned char[::1] block,  # IN
    const int[::1] starts,  # IN (cells,)
    const int[::1] ends,  # IN (cells,)
    double[::1] values,  # OUT (cells,)
):
    """Parse each cell that is a plain decimal of up to 15 digits, such as -12.5, into `values`.

    Any other cell gets NaN. Return the rows of those other cells that are not empty.

    The digits and the power of ten are both exact floats, so their quotient is rounded once, to
    the number that float() gives (Clinger 1990).
    """
    check_spans(block.shape[0], starts, ends)
    require(values.shape[0] == starts.shape[0], "a value for each cell")
    result = np.empty(starts.shape[0], np.intp)
    cdef Py_ssize_t[::1] others = result
    cdef Py_ssize_t i, length, count = 0
    cdef double value
    with nogil:
        for i in range(starts.shape[0]):
            length = ends[i] - starts[i]
            value = short_decimal(&block[ends[i]], length) if 0 < length <= 8 else NAN
            if length > 0 and value != value:
                value = any_decimal(&block[starts[i]], length)
                others[count] = i
                count += value != value
            values[i] = value
    return result[:count]


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * MIXER
    return (state ^ state >> 32) * MIXER


def hashes(
    const unsigned char[::1] block,  # IN
    const int[::1] starts,  # IN (cells,)
    const int[::1] ends,  # IN (cells,)
    double[::1] keys,  # OUT (cells,)
):
    """Hash each cell into `keys`. The keys are floats, because floats sort fastest.

    An empty cell gets NaN. Return the rows of the cells that may stand for a missing value, which
    are those that start with a minus or do not end in a digit.
    """
    check_spans(block.shape[0], starts, ends)
    require(keys.shape[0] == starts.shape[0], "a key for each cell")
    result = np.empty(starts.shape[0], np.intp)
    cdef Py_ssize_t[::1] suspects = result
    cdef Py_ssize_t i, start, end, count = 0
    cdef uint64_t state
    with nogil:
        for i in range(starts.shape[0]):
            state, start, end = 0, starts[i], ends[i]
            if start == end:
                keys[i] = NAN
                continue
            if block[start] == 45 or not 48 <= block[end - 1] <= 57:
                suspects[count] = i
                count += 1
            while end - start > 8:
                end -= 8
                state = mix(state, word_at(&block[end]))
            state = mix(state, last_bytes(word_at(&block[end - 8]), end - start)) >> 2
            memcpy(&keys[i], &state, 8)
    return result[:count]


def split(
    const unsigned char[::1] block,  # IN, a margin and whole lines
    Py_ssize_t margin,
    unsigned char separator,
    Py_ssize_t width,
):
    """Return where each cell ends, with shape (rows, width), or None if a line is not regular.

    Regular lines have `width` cells, no control character but the tab, and quotation marks only
    around whole cells.
    """
    cdef Py_ssize_t size = block.shape[0], k, at, cells = 0, column = 0, start = margin
    require(0 < margin < size < 1 << 30 and block[size - 1] == 10, "a margin and whole lines")
    require(width > 0, "a column")
    result = np.empty(size, np.intc)
    cdef int[::1] ends = result
    cdef unsigned char mark
    cdef bint quoted = False, regular = True
    with nogil:
        for k in range(loops().find_marks(&block[0], size, separator, &ends[0])):
            at = ends[k]
            mark = block[at]
            if mark == 10 or (mark == separator and not quoted):
                column += 1
                regular &= (mark == 10) == (column == width) and not quoted
                column = 0 if mark == 10 else column
                ends[cells] = at
                cells += 1
                start = at + 1
            elif mark == 34:
                regular &= block[at + 1] in (separator, 10) if quoted else at == start
                quoted = not quoted
            else:
                regular &= mark >= 32 or mark == 9
    return result[:cells].reshape(-1, width) if regular else None
