"""Object stores. Each call is one request, tried again by the store's own client, that succeeds whole or fails."""

import contextlib
import errno
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, BinaryIO, NamedTuple

from stridebeam.schemas.problems import StridebeamError

# Beam's options that say how to reach a bucket, and boto3's names for them.
_S3_OPTIONS = {
    "s3_access_key_id": "aws_access_key_id",
    "s3_secret_access_key": "aws_secret_access_key",
    "s3_session_token": "aws_session_token",
    "s3_endpoint_url": "endpoint_url",
    "s3_region_name": "region_name",
    "s3_verify": "verify",
    "s3_api_version": "api_version",
}
# How long a request is tried again: S3's client counts attempts, and Google's seconds.
_ATTEMPTS = 8
_PATIENCE_S = 120
_TIMEOUT_S = 30
# S3 takes 5 GB in one request. A larger object goes in parts, and appears when the last is in.
_MOST_IN_ONE_REQUEST = 256 << 20
# The version of an object that does not exist.
ABSENT = ""
_options: dict[str, Any] = {}


class StorageError(OSError):
    """The storage failed, which says nothing about the file. It must never be reported as damage."""


class Conflict(Exception):
    """Another writer has changed the object since it was read."""


class FileInfo(NamedTuple):
    """A listed file.

    Attributes:
        name: relative to the folder listed, with forward slashes.
        identity: on a disk, its inode and the time at which that last changed. A program can set `modified_ns` but
            not these, so they tell a file from another that has taken its place. In a bucket the time does that.
    """

    name: str
    size: int
    modified_ns: int
    identity: str = ""


class Fetched(NamedTuple):
    """Some or all of an object's bytes, with the size and version of the whole."""

    data: bytes
    size: int
    version: str


def configure(options: Mapping[str, Any]) -> None:
    """Use these of Beam's options for every bucket and subscription that this process opens from now on."""
    if any(_options.get(name) != value for name, value in options.items()):
        _options.update(options)
        _client_for.cache_clear()


def storage_options(s3_options: object) -> dict[str, Any]:
    """What is set in Beam's S3Options."""
    return {name: value for name in (*_S3_OPTIONS, "s3_disable_ssl") if (value := getattr(s3_options, name))}


def google_credentials() -> Any:
    """Those of `--impersonate_service_account`, or None for the usual ones. Accounts before the last are delegates."""
    if not (accounts := _options.get("impersonate_service_account")):
        return None
    import google.auth
    from google.auth.impersonated_credentials import Credentials

    *delegates, target = accounts.split(",")
    scopes = ["https://www.googleapis.com/auth/cloud-platform"]
    return Credentials(google.auth.default(scopes)[0], target, scopes, delegates)


def bucket_of(path: str) -> "Bucket":
    # A forked worker must not share its parent's connections.
    return _client_for(path.partition("://")[0], os.getpid())


@cache
def _client_for(scheme: str, _process: int) -> "Bucket":
    extra = {"s3": "s3", "gs": "gcp"}.get(scheme)
    try:
        if scheme == "s3":
            return _S3()
        return _Gcs() if scheme == "gs" else Bucket(scheme)
    except ImportError:
        raise StridebeamError(f"{scheme}:// needs the {extra} extra: pip install 'stridebeam[{extra}]'") from None


def _split(path: str) -> tuple[str, str]:
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key


def _error(path: str, status: int, cause: object) -> Exception:
    """What an HTTP status means to a caller; 0 is no answer at all."""
    if status == 404 and "bucket" in str(cause).lower():
        return StridebeamError(f"The bucket of {path} does not exist. Check its name, or create it.")
    if status == 404:
        return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
    if status in (409, 412):
        return Conflict(path)
    if status in (401, 403):
        return StorageError(errno.EACCES, f"Access was refused ({cause})", path)
    return StorageError(errno.EIO, f"The storage failed ({cause})", path)


class Bucket:
    """Any file system that Beam knows. It has no conditional writes; the two subclasses have."""

    def __init__(self, scheme: str) -> None:
        from apache_beam.io.filesystem import CompressionTypes
        from apache_beam.io.filesystems import FileSystems

        self._beam = FileSystems
        self._plain = CompressionTypes.UNCOMPRESSED
        try:
            FileSystems.get_filesystem(f"{scheme}://")
        except ValueError:
            remedy = "Write gs:// for Google Cloud Storage, or s3:// for S3."
            raise StridebeamError(f"{scheme}:// is no kind of storage that is known. {remedy}") from None

    def get(self, path: str, start: int = 0, length: int | None = None) -> Fetched:
        """The object from `start`, which must lie in it unless it is 0. Raises FileNotFoundError."""
        if not self._beam.exists(path):
            raise _error(path, 404, "")
        with self._beam.open(path, compression_type=self._plain) as stream:
            size = stream.seek(0, os.SEEK_END) or stream.tell()
            stream.seek(start)
            return Fetched(stream.read(length or size), size, "unknown")

    def put(self, path: str, stream: BinaryIO, size: int, over: str | None = None) -> str:
        """Store an object and return its version. With `over`, raise Conflict unless that version is there now."""
        # An object appears when its upload is closed, so a failed one is left open.
        upload = self._beam.create(path, compression_type=self._plain)
        shutil.copyfileobj(stream, upload)
        upload.close()
        return "unknown"

    def delete(self, path: str) -> None:
        if self._beam.exists(path):
            self._beam.delete([path])

    def list(self, prefix: str) -> Iterator[FileInfo]:
        """The objects whose paths start so, named by the rest of their paths."""
        # Beam cannot quote a pattern's signs, so those in the prefix match any letter.
        for match in self._beam.match([re.sub(r"[*\[]", "?", prefix) + "**"])[0].metadata_list:
            if match.path.startswith(prefix):
                yield FileInfo(match.path[len(prefix) :], match.size_in_bytes, int(match.last_updated_in_seconds * 1e9))

    def folders(self, prefix: str) -> set[str]:
        """The names of the folders directly below a prefix that ends in a slash."""
        return {info.name.partition("/")[0] for info in self.list(prefix) if "/" in info.name}


class _S3(Bucket):
    def __init__(self) -> None:
        import boto3
        from botocore.config import Config

        retries = {"total_max_attempts": int(os.environ.get("AWS_MAX_ATTEMPTS", _ATTEMPTS)), "mode": "standard"}
        config = Config(retries=retries, connect_timeout=_TIMEOUT_S, read_timeout=_TIMEOUT_S)
        given = {name: _options[option] for option, name in _S3_OPTIONS.items() if option in _options}
        self._s3 = boto3.Session().client("s3", config=config, use_ssl=not _options.get("s3_disable_ssl"), **given)

    @contextlib.contextmanager
    def _asking(self, path: str) -> Iterator[dict[str, str]]:
        from boto3.exceptions import Boto3Error
        from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

        try:
            yield dict(zip(("Bucket", "Key"), _split(path), strict=True))
        except NoCredentialsError:
            remedy = "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or run `aws configure`."
            raise StridebeamError(f"There are no credentials for {path}. {remedy}") from None
        except ClientError as error:
            raise _error(path, error.response["ResponseMetadata"]["HTTPStatusCode"], error) from None
        except (BotoCoreError, Boto3Error) as error:
            raise _error(path, 0, error) from None

    def get(self, path: str, start: int = 0, length: int | None = None) -> Fetched:
        from botocore.exceptions import ClientError, HTTPClientError, IncompleteReadError

        wanted = {"Range": f"bytes={start}-{start + length - 1}"} if length else {}
        with self._asking(path) as named:
            # boto3 tries a request again, but not an answer that breaks off.
            for attempts_left in reversed(range(_ATTEMPTS)):
                try:
                    answer = self._s3.get_object(**named, **wanted)
                except ClientError as error:
                    if error.response["Error"]["Code"] != "InvalidRange":
                        raise
                    break
                try:
                    data = answer["Body"].read()
                    return Fetched(data, int(answer.get("ContentRange", f"/{len(data)}").split("/")[1]), answer["ETag"])
                except (HTTPClientError, IncompleteReadError):
                    if not attempts_left:
                        raise
        return Fetched(b"", 0, "empty")

    def put(self, path: str, stream: BinaryIO, size: int, over: str | None = None) -> str:
        condition = {}
        if over is not None:
            condition = {"IfNoneMatch": "*"} if over == ABSENT else {"IfMatch": over}
        try:
            with self._asking(path) as named:
                if size <= _MOST_IN_ONE_REQUEST or condition:
                    return str(self._s3.put_object(**named, Body=stream, **condition)["ETag"])
                self._s3.upload_fileobj(stream, **named)
                return "unknown"
        except FileNotFoundError:
            raise Conflict(path) from None

    def delete(self, path: str) -> None:
        with self._asking(path) as named:
            self._s3.delete_object(**named)

    def list(self, prefix: str) -> Iterator[FileInfo]:
        bucket, start = _split(prefix)
        with self._asking(prefix):
            for page in self._s3.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=start):
                for entry in page.get("Contents", ()):
                    modified_ns = int(entry["LastModified"].timestamp() * 1e9)
                    yield FileInfo(entry["Key"][len(start) :], entry["Size"], modified_ns)

    def folders(self, prefix: str) -> set[str]:
        bucket, start = _split(prefix)
        with self._asking(prefix):
            pages = self._s3.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=start, Delimiter="/")
            return {entry["Prefix"][len(start) : -1] for page in pages for entry in page.get("CommonPrefixes", ())}


class _Gcs(Bucket):
    def __init__(self) -> None:
        from google.cloud import storage

        with self._asking("gs://"):
            self._gcs = storage.Client(project=None, credentials=google_credentials())
        self._patience = {"retry": storage.retry.DEFAULT_RETRY.with_timeout(_PATIENCE_S), "timeout": _TIMEOUT_S}

    @contextlib.contextmanager
    def _asking(self, path: str) -> Iterator[None]:
        from google.auth.exceptions import DefaultCredentialsError, RefreshError

        try:
            yield
        except (DefaultCredentialsError, RefreshError):
            remedy = "Run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS."
            raise StridebeamError(f"There are no usable Google Cloud credentials. {remedy}") from None
        except Exception as error:  # from Google's three libraries, requests or urllib3
            status = getattr(error, "code", None)
            # Every message holds the address, and with it perhaps the word "bucket".
            cause = "" if status == 404 else str(error)
            if "bucket does not exist" in str(error):
                cause = "no such bucket"
            raise _error(path, status if isinstance(status, int) else 0, cause) from None

    def _blob(self, path: str) -> Any:
        bucket, key = _split(path)
        return self._gcs.bucket(bucket).blob(key)

    def get(self, path: str, start: int = 0, length: int | None = None) -> Fetched:
        with self._asking(path):
            blob = self._blob(path)
            # The client reads the body of a refusal, such as "not found", outside its own retries.
            download = self._patience["retry"](blob.download_as_bytes)
            if not length:
                data = download(raw_download=True, **self._patience)
                return Fetched(data, len(data), str(blob.generation))
            blob.reload(**self._patience)  # an answer in part does not give the size
            part = {"start": start, "end": start + length - 1, "raw_download": True, "checksum": None}
            data = download(**part, **self._patience) if start < blob.size else b""
            return Fetched(data, blob.size, str(blob.generation))

    def put(self, path: str, stream: BinaryIO, size: int, over: str | None = None) -> str:
        with self._asking(path):
            blob = self._blob(path)
            generation = None if over is None else int(over or 0)
            blob.upload_from_file(stream, size=size, if_generation_match=generation, **self._patience)
            return str(blob.generation)

    def delete(self, path: str) -> None:
        with contextlib.suppress(FileNotFoundError), self._asking(path):
            self._blob(path).delete(**self._patience)

    def list(self, prefix: str) -> Iterator[FileInfo]:
        bucket, start = _split(prefix)
        with self._asking(prefix):
            for blob in self._gcs.list_blobs(bucket, prefix=start, **self._patience):
                yield FileInfo(blob.name[len(start) :], blob.size, int(blob.updated.timestamp() * 1e9))

    def folders(self, prefix: str) -> set[str]:
        bucket, start = _split(prefix)
        with self._asking(prefix):
            pages = self._gcs.list_blobs(bucket, prefix=start, delimiter="/", **self._patience).pages
            return {name[len(start) : -1] for page in pages for name in page.prefixes}
