"""Uses the endpoint at S3_URL through boto3, with its default settings."""

from __future__ import annotations

import hashlib
import io
import os
import random
import sys
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import boto3
from botocore.exceptions import ClientError

if TYPE_CHECKING:
    from mypy_boto3_s3 import S3Client

BUCKET = "things"
PART = 8 << 20
LARGE = random.Random(1).randbytes(2 * PART + 1000)
ODD_KEYS = ["odd/a b+c", "odd/caf\u00e9%2F", "odd/ctrl\x01", "odd/x/../y//z"]


def multipart_etag(data: bytes) -> str:
    starts = range(0, len(data), PART)
    digests = b"".join(hashlib.md5(data[at : at + PART]).digest() for at in starts)
    return f'"{hashlib.md5(digests).hexdigest()}-{len(starts)}"'


@contextmanager
def fails_with(code: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        assert error.response["Error"]["Code"] == code, error
    else:
        raise AssertionError(f"no {code}")


def fetch(url: str, method: str, body: bytes | None = None) -> bytes:
    # urllib would add a content type, which the URL is not signed for.
    request = urllib.request.Request(url, body, {"Content-Type": ""}, method=method)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(request) as response:
        return bytes(response.read())


def create(s3: S3Client) -> None:
    s3.create_bucket(Bucket="empty")


def write(s3: S3Client) -> None:
    s3.put_object(
        Bucket=BUCKET,
        Key="small",
        Body=b"hello",
        ContentType="text/plain",
        Metadata={"colour": "blue"},
    )
    s3.upload_fileobj(io.BytesIO(LARGE), BUCKET, "large")
    s3.copy({"Bucket": BUCKET, "Key": "large"}, BUCKET, "copy")
    for key in [*ODD_KEYS, "doomed"]:
        s3.put_object(Bucket=BUCKET, Key=key, Body=io.BytesIO())
    s3.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": "doomed"}]})
    where = {"Bucket": BUCKET, "Key": "presigned"}
    fetch(s3.generate_presigned_url("put_object", where), "PUT", b"by URL")

    with fails_with("BadDigest"):
        wrong = "XUFAKrxLKna5cZ2REBfFkg=="
        s3.put_object(Bucket=BUCKET, Key="small", Body=b"jello", ContentMD5=wrong)
    with fails_with("NoSuchBucket"):
        s3.put_object(Bucket="absent", Key="large", Body=LARGE)
    with fails_with("NotImplemented"):
        s3.get_bucket_versioning(Bucket=BUCKET)
    read(s3)


def read(s3: S3Client) -> None:
    buckets = [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]]
    assert buckets == ["empty", BUCKET], buckets
    expected = ["copy", "large", "note", *ODD_KEYS, "presigned", "small"]
    for paginator in (
        s3.get_paginator("list_objects"),
        s3.get_paginator("list_objects_v2"),
    ):
        pages = paginator.paginate(Bucket=BUCKET, PaginationConfig={"PageSize": 2})
        keys = list(pages.search("Contents[].Key"))
        assert keys == expected, keys

    small = s3.get_object(Bucket=BUCKET, Key="small")
    assert small["Body"].read() == b"hello"
    assert small["ETag"] == '"5d41402abc4b2a76b9719d911017c592"'
    assert small["ContentType"] == "text/plain"
    assert small["Metadata"] == {"colour": "blue"}
    note = s3.get_object(Bucket=BUCKET, Key="note")
    assert note["Body"].read() == b"from the command line"
    for key in ("large", "copy"):
        assert s3.head_object(Bucket=BUCKET, Key=key)["ETag"] == multipart_etag(LARGE)
        download = io.BytesIO()
        s3.download_fileobj(BUCKET, key, download)
        assert download.getvalue() == LARGE
    assert s3.get_object(Bucket=BUCKET, Key="large")["Body"].read() == LARGE

    where = {"Bucket": BUCKET, "Key": "presigned"}
    assert fetch(s3.generate_presigned_url("get_object", where), "GET") == b"by URL"
    with fails_with("NoSuchKey"):
        s3.get_object(Bucket=BUCKET, Key="doomed")


def refused(s3: S3Client) -> None:
    with fails_with("InvalidAccessKeyId"):
        s3.list_buckets()


if __name__ == "__main__":
    steps = {step.__name__: step for step in (create, write, read, refused)}
    steps[sys.argv[1]](boto3.client("s3", endpoint_url=os.environ["S3_URL"]))
