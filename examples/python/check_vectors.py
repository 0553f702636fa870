"""Check docs/vectors.json against docs/format.md, sharing no code with rcsp.

    pip install -r requirements.txt
    python check_vectors.py [VECTORS]

Exits with 1 at the first mismatch, and names it.
"""

import argparse
import hashlib
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

Json = dict[str, Any]
Finding = Literal["not under the root", "valid", "invalid"]

CLIENT, SERVER = b"\x01" * 32, b"\x02" * 32
QUERY, PIECE, WATCHER_QUERY = 1, 2, 4  # The first word of a nonce.
QUERY_LEN, PIECE_LEN, BLOCK_LEN, TAG_LEN = 48, 2080, 1040, 16
AMOUNTS = ("price", "penalty", "client_refund", "server_refund")
WINDOWS = ("accept", "query", "proof", "quiet", "complaint", "answer", "report")


def sha256(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


def uint(bits: int, n: int) -> bytes:
    return n.to_bytes(bits // 8, "little")


def compact(n: int) -> bytes:
    return uint(8, 4 * n) if n < 64 else uint(16, 4 * n + 1)


def with_length(data: bytes) -> bytes:
    return compact(len(data)) + data


def amounts(fields: Json) -> bytes:
    return b"".join(uint(128, int(fields[name])) for name in AMOUNTS)


def leaves(items: list[bytes]) -> list[bytes]:
    return [leaf(item, index) for index, item in enumerate(items)]


def leaf(item: bytes, index: int) -> bytes:
    return sha256(b"\x00", item, uint(64, index))


def split(count: int) -> int:
    """The largest power of two below `count`."""
    return 1 << ((count - 1).bit_length() - 1)


def root(hashes: list[bytes]) -> bytes:
    if len(hashes) == 1:
        return hashes[0]
    k = split(len(hashes))
    return sha256(b"\x01", root(hashes[:k]), root(hashes[k:]))


def path(hashes: list[bytes], index: int) -> list[bytes]:
    if len(hashes) == 1:
        return []
    k = split(len(hashes))
    if index < k:
        return [*path(hashes[:k], index), root(hashes[k:])]
    return [*path(hashes[k:], index - k), root(hashes[:k])]


def climb(item: bytes, index: int, count: int, siblings: bytes) -> tuple[bytes, bytes]:
    """The root that `siblings` lead to, and the bytes that the path leaves over."""
    node, last = leaf(item, index), count - 1
    while last > 0:
        if index % 2 == 1:
            node, siblings = sha256(b"\x01", siblings[:32], node), siblings[32:]
        elif index < last:
            node, siblings = sha256(b"\x01", node, siblings[:32]), siblings[32:]
        index, last = index // 2, last // 2
    return node, siblings


def challenge(seed: bytes, piece: int, block_count: int) -> int:
    digest = sha256(b"rcsp/1/challenge", seed, uint(32, piece))
    return int.from_bytes(digest[:8], "little") % block_count


@dataclass(frozen=True)
class Audit:
    """What a judge knows of one cycle."""

    key: bytes
    file_root: bytes
    block_count: int
    piece_count: int
    cycle: int
    seed: bytes

    def nonce(self, kind: int, index: int) -> bytes:
        return uint(32, kind) + uint(32, self.cycle) + uint(32, index)

    def seal(self, kind: int, index: int, plaintext: bytes, length: int) -> bytes:
        padded = plaintext.ljust(length - TAG_LEN, b"\x00")
        return ChaCha20Poly1305(self.key).encrypt(self.nonce(kind, index), padded, None)

    def judge(
        self, posted: bytes, index: int, sealed: bytes, siblings: list[bytes]
    ) -> Finding:
        reached = climb(sealed, index, self.piece_count, b"".join(siblings))
        if index >= self.piece_count or reached != (posted, b""):
            return "not under the root"
        cipher = ChaCha20Poly1305(self.key)
        try:
            piece = cipher.decrypt(self.nonce(PIECE, index), sealed, None)
        except InvalidTag:
            return "invalid"
        position = challenge(self.seed, index, self.block_count)
        block, rest = piece[:BLOCK_LEN], piece[BLOCK_LEN:]
        top, padding = climb(block, position, self.block_count, rest)
        whole = len(piece) == PIECE_LEN - TAG_LEN
        proved = whole and top == self.file_root and not any(padding)
        return "valid" if proved else "invalid"


def as_json(value: object) -> object:
    if isinstance(value, list):
        return [as_json(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value


def expect(name: str, computed: object, expected: object) -> None:
    if as_json(computed) != expected:
        sys.exit(f"mismatch: {name}")
    print(f"ok: {name}")


def expect_fields(vectors: Json, section: str, **computed: object) -> None:
    for field, value in computed.items():
        expect(f"{section}.{field}", value, vectors[section][field])


def check_file(vectors: Json) -> list[bytes]:
    blocks = [bytes((i + j) % 256 for j in range(BLOCK_LEN)) for i in range(5)]
    hashes = leaves(blocks)
    paths = [path(hashes, i) for i in range(len(blocks))]
    expect_fields(
        vectors, "file", blocks=blocks, leaves=hashes, paths=paths, root=root(hashes)
    )
    return blocks


def check_agreement(vectors: Json, section: str, statement: bytes) -> bytes:
    given = vectors[section]
    blinding = bytes.fromhex(given["blinding"])
    parties = bytes.fromhex(given["proposer"] + given["counterparty"])
    commitment = sha256(b"rcsp/1/commitment", statement, blinding)
    agreement_id = sha256(b"rcsp/1/agreement", parties, commitment)
    expect_fields(
        vectors,
        section,
        statement=statement,
        opening_scale=with_length(statement) + blinding,
        commitment=commitment,
        agreement_id=agreement_id,
    )
    return agreement_id


def check_statements(vectors: Json) -> None:
    fields = vectors["audit_statement"]["fields"]
    audit = b"\x01" + bytes.fromhex(fields["key"])
    audit += with_length(fields["service"].encode("ascii"))
    audit += with_length(bytes.fromhex(fields["root"]) + uint(64, fields["blocks"]))
    deal = check_agreement(vectors, "audit_statement", audit)

    price = b"\x02" + amounts(vectors["price_statement"]["fields"])
    check_agreement(vectors, "price_statement", price)

    fields = vectors["promise_statement"]["fields"]
    expect("the promise names the deal", deal, fields["deal"])
    promise = b"\x03" + deal + uint(128, int(fields["amount"]))
    check_agreement(vectors, "promise_statement", promise)

    secret = bytes.fromhex(vectors["go_ahead"]["secret"])
    expect_fields(vectors, "go_ahead", hash=sha256(b"rcsp/1/go-ahead", secret))


def check_terms(vectors: Json) -> None:
    fields = vectors["terms"]["fields"]
    expect("the contract judges", "contract", fields["judge"])
    terms = CLIENT + SERVER + b"\x00"
    terms += b"\x00" if fields["delivery"] == "direct" else b"\x01"
    terms += uint(32, fields["cycles"])
    terms += b"".join(uint(64, fields["windows"][name]) for name in WINDOWS)
    terms += amounts(fields["maxima"]) + uint(128, int(fields["demand_fee"]))
    for name in ("query_len", "pieces", "piece_len"):
        terms += uint(32, fields["shape"][name])
    expect_fields(vectors, "terms", scale=terms)


def check_provisions(vectors: Json) -> None:
    plain, renewal = vectors["provisions"]
    expect("the first provisions follow no deal", None, plain["fields"]["follows"])
    encoded = uint(32, plain["fields"]["notice"]) + b"\x00"
    expect("provisions with no later start", encoded, plain["scale"])
    follows = renewal["fields"]["follows"]
    encoded = uint(32, renewal["fields"]["notice"]) + b"\x01"
    encoded += bytes.fromhex(follows["deal"]) + uint(64, follows["starts_at"])
    expect("provisions of a renewal", encoded, renewal["scale"])


def check_watcher_query(vectors: Json, audit: Audit) -> None:
    seed = bytes.fromhex(vectors["watcher_query"]["seed"])
    sealed = audit.seal(WATCHER_QUERY, 0, seed, QUERY_LEN)
    expect_fields(vectors, "watcher_query", cycle=audit.cycle, sealed=sealed)


def check_query(vectors: Json, audit: Audit) -> list[int]:
    pieces = range(audit.piece_count)
    challenges = [challenge(audit.seed, g, audit.block_count) for g in pieces]
    of_many = [challenge(audit.seed, g, 1_152_000) for g in pieces]
    expect_fields(
        vectors,
        "query",
        sealed=audit.seal(QUERY, 0, audit.seed, QUERY_LEN),
        challenges=challenges,
        challenges_of_1152000_blocks=of_many,
    )
    return challenges


def check_response(vectors: Json, audit: Audit, plaintexts: list[bytes]) -> None:
    pieces = [audit.seal(PIECE, g, x, PIECE_LEN) for g, x in enumerate(plaintexts)]
    hashes = leaves(pieces)
    expect_fields(vectors, "response", pieces=pieces, root=root(hashes))
    for g, piece in enumerate(pieces):
        finding = audit.judge(root(hashes), g, piece, path(hashes, g))
        expect(f"honest piece {g} is no proof of misbehaviour", finding, "valid")


def check_misbehaviour(vectors: Json, audit: Audit, plaintexts: list[bytes]) -> None:
    g = 1
    pieces = [bytes.fromhex(piece) for piece in vectors["response"]["pieces"]]
    flipped = bytes([plaintexts[g][0] ^ 1]) + plaintexts[g][1:]
    pieces[g] = audit.seal(PIECE, g, flipped, PIECE_LEN)
    posted, siblings = root(leaves(pieces)), path(leaves(pieces), g)
    proof = uint(32, g) + with_length(pieces[g])
    proof += compact(len(siblings)) + b"".join(siblings)
    expect_fields(
        vectors,
        "misbehaviour",
        response_root=posted,
        index=g,
        piece=pieces[g],
        path=siblings,
        scale=proof,
    )
    finding = audit.judge(posted, g, pieces[g], siblings)
    expect("the proof convicts the server that posted it", finding, "invalid")
    honest_root = bytes.fromhex(vectors["response"]["root"])
    finding = audit.judge(honest_root, g, pieces[g], siblings)
    expect("the proof cannot frame an honest server", finding, "not under the root")


def check(vectors: Json) -> None:
    expect("version", 1, vectors["version"])
    blocks = check_file(vectors)
    check_statements(vectors)
    check_terms(vectors)
    check_provisions(vectors)
    statement = vectors["audit_statement"]["fields"]
    audit = Audit(
        key=bytes.fromhex(statement["key"]),
        file_root=bytes.fromhex(statement["root"]),
        block_count=statement["blocks"],
        piece_count=vectors["terms"]["fields"]["shape"]["pieces"],
        cycle=vectors["query"]["cycle"],
        seed=bytes.fromhex(vectors["query"]["seed"]),
    )
    check_watcher_query(vectors, audit)
    challenges = check_query(vectors, audit)
    plaintexts = [blocks[i] + b"".join(path(leaves(blocks), i)) for i in challenges]
    check_response(vectors, audit, plaintexts)
    check_misbehaviour(vectors, audit, plaintexts)


def main() -> None:
    committed = Path(__file__).resolve().parent / "../../docs/vectors.json"
    parser = argparse.ArgumentParser(description="Check rcsp's test vectors.")
    parser.add_argument("vectors", nargs="?", type=Path, default=committed)
    file: Path = parser.parse_args().vectors
    try:
        check(json.loads(file.read_bytes()))
    except (OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        sys.exit(f"{file} is not a readable file of vectors: {error!r}")


if __name__ == "__main__":
    main()
