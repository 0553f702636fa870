"""Check docs/vault-vectors.json against docs/vault-format.md, sharing no code with rcsp.

Exits with 1 at the first mismatch, and names it.
"""

import hashlib
import hmac
import json
from itertools import combinations
from pathlib import Path

from check_vectors import Json, expect, sha256, uint
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from read_volume import CHUNK, Cursor, Volume, combine, join, weights_of


def pattern(length: int) -> bytes:
    return (bytes(range(251)) * (length // 251 + 1))[:length]


def check_volume(vectors: Json) -> Volume:
    head = bytes.fromhex(vectors["head"])
    need, count, extents = head[12], head[13], Cursor(head[30:]).uint(4)
    lengths = [Cursor(head[38 + 52 * i + 16 :]).uint(4) for i in range(extents)]
    whole = head + b"".join(pattern(length) for length in lengths)
    whole += bytes(-len(whole) % (need * CHUNK))
    chunks = [whole[at : at + CHUNK] for at in range(0, len(whole), CHUNK)]
    data = [b"".join(chunks[share::need]) for share in range(need)]
    weights = [weights_of(share, need) for share in range(count)]
    expect("weights", weights, vectors["weights"])
    shares = [combine(row, data) for row in weights]
    expect("shares", [sha256(share) for share in shares], vectors["shares_sha256"])
    for some in combinations(range(count), need):
        joined = join({share: shares[share] for share in some}, need)
        expect(f"shares {some} give the volume", joined == whole, True)

    volume = Volume(whole)
    for name, body in volume.entries.items():
        if body is not None:
            md5 = hashlib.md5(volume.contents(name)).digest()
            expect(f"the ETag of {name.decode()}", md5, body.md5.hex())
    expect("a name is deleted", volume.entries[b"deleted"], None)
    return volume


def check_map(vectors: Json, volume: Volume) -> None:
    secret, salt = bytes.fromhex(vectors["secret"]), bytes.fromhex(vectors["salt"])
    of_share = hmac.digest(secret, b"rcsp vault share" + salt, "sha256")
    expect("a share's secret", of_share, vectors["share_secret"])
    cipher = ChaCha20Poly1305(hmac.digest(secret, b"rcsp vault map", "sha256"))
    records = []
    for position, item in enumerate(vectors["map"]):
        nonce, length = bytes.fromhex(item["nonce"]), 528 if position else 8192
        plain = bytes.fromhex(item["plain"]).ljust(length - 29, b"\0")
        sealed = cipher.encrypt(nonce, plain, b"\x01" + uint(32, position))
        expect(
            f"item {position}", sha256(b"\x01", nonce, sealed), item["sealed_sha256"]
        )
        records.append(Cursor(plain))

    settings, record, share = records
    code = [volume.need, volume.shares]
    settings.take(16)
    expect("the settings' code", list(settings.take(2)), code)
    kind, volume_id = record.uint(1), record.uint(8)
    expect("a volume's record", [kind, *record.take(2)], [0, *code])
    head = bytes.fromhex(vectors["head"])
    expect("its lengths", [record.uint(8), record.uint(8)], [volume.length, len(head)])
    expect("its head", record.take(32), sha256(head).hex())
    expect("a share's record", [share.uint(1), share.uint(8)], [1, volume_id])
    expect("its index and salt", [share.uint(1), share.take(32)], [4, salt.hex()])
    share.take(64)
    expect("its server", share.sized().decode(), "server.example:7700")
    share.take(32)
    expect("its price", share.compact(), 7_500_000_000_000)


def main() -> None:
    file = Path(__file__).resolve().parent / "../../docs/vault-vectors.json"
    vectors = json.loads(file.read_bytes())
    expect("version", 1, vectors["version"])
    check_map(vectors, check_volume(vectors))


if __name__ == "__main__":
    main()
