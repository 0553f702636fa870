"""Read a vault's volume from any k of its shares, by docs/vault-format.md alone.

    python read_volume.py --need 3 0=share0 3=share3 5=share5
    python read_volume.py --need 3 --get docs/letter 0=share0 3=share3 5=share5 > letter

A share is a file that `rcsp client get` has fetched. All of it is held in memory.
"""

import argparse
import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path

CHUNK = 1 << 20
Matrix = list[list[int]]


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        product ^= a if b & 1 else 0
        a, b = (a << 1) ^ (0x11D if a & 0x80 else 0), b >> 1
    return product


TIMES = [bytes(multiply(a, b) for b in range(256)) for a in range(256)]


def combine(weights: list[int], sources: list[bytes]) -> bytes:
    total = 0
    for weight, source in zip(weights, sources, strict=True):
        total ^= int.from_bytes(source.translate(TIMES[weight]), "little")
    return total.to_bytes(len(sources[0]), "little")


def invert(matrix: Matrix) -> Matrix:
    size = len(matrix)
    rows = [bytes(row + [r == c for c in range(size)]) for r, row in enumerate(matrix)]
    for c in range(size):
        pivot = next(r for r in range(c, size) if rows[r][c])
        rows[c], rows[pivot] = rows[pivot], rows[c]
        rows[c] = rows[c].translate(TIMES[TIMES[rows[c][c]].index(1)])
        for r in range(size):
            if r != c:
                rows[r] = combine([1, rows[r][c]], [rows[r], rows[c]])
    return [list(row[size:]) for row in rows]


def weights_of(share: int, need: int) -> list[int]:
    def powers(base: int) -> list[int]:
        row = [1]
        while len(row) < need:
            row.append(multiply(row[-1], base))
        return row

    top = invert([powers(r) for r in range(need)])
    return list(combine(powers(share), [bytes(row) for row in top]))


def join(shares: dict[int, bytes], need: int) -> bytes:
    """The volume with its padding."""
    chosen = sorted(shares)[:need]
    if len(chosen) < need:
        raise ValueError(f"it takes {need} shares")
    inverse = invert([weights_of(share, need) for share in chosen])
    data = [combine(row, [shares[share] for share in chosen]) for row in inverse]
    starts = range(0, len(data[0]), CHUNK)
    return b"".join(share[at : at + CHUNK] for at in starts for share in data)


class Cursor:
    """Decodes SCALE."""

    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self.data):
            raise ValueError("it ends too soon")
        return self.data[self.position - count : self.position]

    def uint(self, count: int) -> int:
        return int.from_bytes(self.take(count), "little")

    def compact(self) -> int:
        first = self.uint(1)
        if first % 4 == 3:
            return self.uint(first // 4 + 4)
        return (first + (self.uint((1 << first % 4) - 1) << 8)) // 4

    def sized(self) -> bytes:
        return self.take(self.compact())


@dataclass(frozen=True)
class Body:
    kind: str
    target: bytes
    mode: int | None
    headers: dict[bytes, bytes]
    md5: bytes
    runs: list[tuple[bytes, int, int]]


def read_body(cursor: Cursor) -> Body:
    kind = ("file", "folder", "link")[cursor.uint(1)]
    target = cursor.sized() if kind == "link" else b""
    cursor.take(12 * cursor.uint(1))  # When it was modified.
    mode = cursor.uint(4) if cursor.uint(1) else None
    headers = {cursor.sized(): cursor.sized() for _ in range(cursor.compact())}
    md5, _parts = cursor.take(16), cursor.uint(4)
    count = cursor.compact()
    runs = [(cursor.take(16), cursor.uint(4), cursor.uint(4)) for _ in range(count)]
    return Body(kind, target, mode, headers, md5, runs)


class Volume:
    def __init__(self, data: bytes) -> None:
        cursor = Cursor(data)
        if cursor.take(8) != b"rcspvol\0":
            raise ValueError("these are not the shares of one volume")
        if (version := cursor.uint(4)) != 1:
            raise ValueError(f"the volume has version {version}")
        self.need, self.shares = cursor.uint(1), cursor.uint(1)
        self.length, offset = cursor.uint(8), cursor.uint(8)
        extents, entries = cursor.uint(4), cursor.uint(4)
        self.extents: dict[bytes, tuple[bytes, bytes]] = {}
        for _ in range(extents):
            name, length, digest = cursor.take(16), cursor.uint(4), cursor.take(32)
            self.extents[name] = (data[offset : offset + length], digest)
            offset += length
        self.entries: dict[bytes, Body | None] = {}
        for _ in range(entries):
            name, _version = cursor.sized(), cursor.uint(8)
            self.entries[name] = read_body(cursor) if cursor.uint(1) else None

    def contents(self, name: bytes) -> bytes:
        body, parts = self.entries.get(name), []
        if body is None:
            raise ValueError("the volume has no such object")
        for extent, offset, length in body.runs:
            if extent not in self.extents:
                raise ValueError("some of its bytes are in another volume")
            data, digest = self.extents[extent]
            if hashlib.sha256(data).digest() != digest:
                raise ValueError("an extent is damaged")
            parts.append(data[offset : offset + length])
        return b"".join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description="Read a volume from its shares.")
    parser.add_argument("--need", type=int, required=True, metavar="K")
    parser.add_argument("--get", metavar="NAME", help="print this object")
    parser.add_argument("shares", nargs="+", metavar="INDEX=FILE")
    given = parser.parse_args()
    try:
        pairs = [share.split("=", 1) for share in given.shares]
        shares = {int(index): Path(file).read_bytes() for index, file in pairs}
        volume = Volume(join(shares, given.need))
        if given.get is not None:
            sys.stdout.buffer.write(volume.contents(os.fsencode(given.get)))
            return
        for name, body in volume.entries.items():
            print(body.kind if body else "deleted", repr(os.fsdecode(name)))
    except (OSError, ValueError, LookupError, StopIteration) as error:
        sys.exit(f"the volume cannot be read: {error}")


if __name__ == "__main__":
    main()
