"""Filling a repeated double field in bulk. Its wire form is the raw numbers, which spares a Python float for each."""

from google.protobuf.message import Message


def append_doubles(message: Message, field_number: int, numbers: memoryview) -> None:
    """`numbers` are contiguous little-endian doubles, and `field_number` is below 16."""
    prefix, length = bytearray([field_number << 3 | 2]), numbers.nbytes
    while length > 127:
        prefix.append(length & 127 | 128)
        length >>= 7
    prefix.append(length)
    message.MergeFromString(b"".join((prefix, numbers)))
