"""Stores at a URL, served from this process on the loopback interface."""

import os
import pickle
import threading
import traceback
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import fsspec
import pytest

import distcent
from distcent import StoreError
from tests.stores import contents, files_of, sample_network

pytest.importorskip("aiohttp")

SECRET = "dummy-s3cr3t"
RIGHT = contents(sample_network())
HEADERS = {"headers": {"X-Key": SECRET}}
PASSING_STATUSES = [408, 429, 500, 502, 503, 504]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        self.server.requests.append(path)
        content = self.server.files.get(path.removeprefix("/net.zarr/"))
        status = self.server.fault(self, query) or (404 if content is None else 200)
        if status == "hang up":
            return
        body = content if status in (200, "cut short") else self.server.error_page
        self.send_response(200 if status == "cut short" else status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[:-1] if status == "cut short" else body)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    """Its ``fault`` gives the status with which to refuse a request, if any."""
    sample_network().to_zarr(tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests = files_of(tmp_path / "served"), []
        server.fault = lambda request, query: None
        server.error_page = b""
        server.url = f"http://127.0.0.1:{server.server_port}/net.zarr"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def open_on_s3(server, monkeypatch):
    """Opens the server's store with the real s3fs, whose own retries are turned off."""
    s3fs = pytest.importorskip("s3fs")
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr("distcent.store.remote.PAUSES", (0, 0))
    options = {
        "endpoint_url": f"http://127.0.0.1:{server.server_port}",
        "key": "dummy-key",
        "secret": SECRET,
        "config_kwargs": {"retries": {"total_max_attempts": 1}, "proxies": {}},
    }
    return lambda: distcent.open_zarr("s3://net.zarr", storage_options=options)


def needs_header(request, _):
    return request.headers["X-Key"] != SECRET and 403


def read_on_a_worker(client, network):
    return [array.tolist() for array in client.submit(network.reader().read).result()]


def test_storage_options_reach_the_workers(server, client):
    server.fault = needs_header
    with pytest.raises(StoreError, match="403"):
        distcent.open_zarr(server.url)
    network = distcent.open_zarr(server.url, storage_options=HEADERS)
    assert read_on_a_worker(client, network) == RIGHT[-1]


def test_the_clients_fsspec_settings_reach_the_workers(server, client, monkeypatch):
    server.fault = needs_header
    monkeypatch.setitem(fsspec.config.conf, "http", HEADERS)
    monkeypatch.setitem(fsspec.config.conf, "ftp", {"password": "for-another-protocol"})
    network = distcent.open_zarr(server.url)
    assert read_on_a_worker(client, network) == RIGHT[-1]
    assert b"for-another-protocol" not in pickle.dumps(network.reader())


@pytest.mark.parametrize("fault", [429, 500, 503, "hang up", "cut short"])
def test_a_passing_fault_is_tried_again(server, fault):
    def twice(request, _):
        return "source/c/0" in request.path and server.requests.count(request.path) < 3 and fault

    server.fault = twice
    assert contents(distcent.open_zarr(server.url)) == RIGHT


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (403, 1)])
def test_a_lasting_fault_is_named(server, monkeypatch, status, tries):
    monkeypatch.setattr("distcent.store.remote.PAUSES", (0, 0))
    server.fault = lambda *_: status
    with pytest.raises(StoreError, match=f"zarr.json of the store .*HTTP {status}"):
        distcent.open_zarr(server.url)
    assert len(server.requests) == tries


def fail_twice(server, fault):
    """The first two downloads of one chunk meet the fault. Returns those that are still to come."""
    faults = [fault, fault]

    def next_fault(request, _):
        is_chunk = request.command == "GET" and request.path.endswith("source/c/0")
        return faults.pop() if is_chunk and faults else None

    server.fault = next_fault
    return faults


@pytest.mark.parametrize("fault", [*PASSING_STATUSES, "hang up", "cut short"])
def test_a_passing_fault_on_s3_is_tried_again(server, open_on_s3, fault):
    to_come = fail_twice(server, fault)
    assert contents(open_on_s3()) == RIGHT
    assert not to_come


def test_a_gateways_error_page_on_s3_is_tried_again(server, open_on_s3):
    server.error_page = b"Too many requests. <br>"
    to_come = fail_twice(server, 429)
    assert contents(open_on_s3()) == RIGHT
    assert not to_come


@pytest.mark.parametrize("status", PASSING_STATUSES)
def test_a_lasting_fault_on_s3_is_not_blamed_on_permission(server, open_on_s3, status):
    server.fault = lambda *_: status
    with pytest.raises(StoreError, match=f"HTTP {status} .*failed 3 times.*try again later"):
        open_on_s3()


def test_a_refusal_on_s3_is_tried_once_and_keeps_its_explanation(server, open_on_s3):
    server.error_page = b"<Error><Code>AccessDenied</Code><Message>Not yours</Message></Error>"
    to_come = fail_twice(server, 403)
    with pytest.raises(StoreError, match=r"Not yours.*your permission"):
        contents(open_on_s3())
    assert to_come == [403]


def test_a_missing_chunk_on_s3_is_called_missing(server, open_on_s3):
    del server.files["source/c/0"]
    with pytest.raises(StoreError, match="source/c/0 is missing"):
        contents(open_on_s3())


@pytest.mark.parametrize(("status", "advice"), [(503, "try again later"), (403, "permission")])
def test_a_fault_behind_an_archive_is_not_taken_for_a_missing_store(
    server, monkeypatch, status, advice
):
    monkeypatch.setattr("distcent.store.remote.PAUSES", (0, 0))
    server.fault = lambda *_: status
    with pytest.raises(StoreError, match=f"HTTP {status} .*{advice}"):
        distcent.open_zarr(f"zip://::{server.url}.zip")


def error_like(name, **attributes):
    """A stand-in for an error of a library that the tests do not install."""
    return type(name, (Exception,), attributes)()


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (error_like("HttpError", code=500), "try again later"),  # gcsfs
        (error_like("HttpError", code="429"), "try again later"),
        (error_like("HttpError", code=401), "permission"),
        (error_like("HttpResponseError", status_code=503), "try again later"),  # adlfs
        (error_like("HttpResponseError", status_code=403), "permission"),
        (error_like("ServiceRequestError"), "try again later"),
        (error_like("ServiceResponseError"), "try again later"),
        (error_like("IncompleteReadError"), "try again later"),
        (error_like("HTTPError", response=SimpleNamespace(status_code=502)), "try again later"),
    ],
)
def test_other_back_ends_tell_passing_faults_from_refusals(monkeypatch, error, advice):
    def fail(*_):
        raise error

    monkeypatch.setattr("distcent.store.remote.PAUSES", (0, 0))
    monkeypatch.setattr(fsspec.get_filesystem_class("memory"), "cat_file", fail)
    with pytest.raises(StoreError, match=advice):
        distcent.open_zarr("memory://net.zarr")


@pytest.mark.parametrize("form", ["{}?sig=a%2Bb/&v=1", "{}/?sig=a%2Bb/&v=1"])
def test_a_query_goes_with_every_request(server, form):
    server.fault = lambda _, query: query != "sig=a%2Bb/&v=1" and 403
    assert contents(distcent.open_zarr(form.format(server.url))) == RIGHT


def test_a_workers_error_is_ours(server, client):
    network = distcent.open_zarr(server.url)
    server.fault = lambda request, _: "source" in request.path and 403
    with pytest.raises(StoreError, match=r"source/c/0 .*403"):
        read_on_a_worker(client, network)


@pytest.mark.parametrize("fault", [403, 404])
@pytest.mark.parametrize("form", ["http://me:{secret}@{place}", "http://{place}?token={secret}"])
def test_no_error_shows_a_credential(server, form, fault):
    url = form.format(secret=SECRET, place=server.url.removeprefix("http://"))
    server.fault = lambda *_: fault
    with pytest.raises(StoreError, match=r"127\.0\.0\.1:\d+/net\.zarr") as caught:
        distcent.open_zarr(url)
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    assert SECRET.encode() not in pickle.dumps([caught.value, caught.value.__context__])


def test_a_back_end_that_repeats_a_credential_is_not_quoted(monkeypatch):
    def tell_all(self, path):
        raise PermissionError(f"{self.storage_options} may not read {path}")

    monkeypatch.setattr(fsspec.get_filesystem_class("memory"), "cat_file", tell_all)
    with pytest.raises(StoreError, match="may not read") as caught:
        distcent.open_zarr("memory://me:pa55word@a", storage_options={"keys": {"mine": SECRET}})
    assert SECRET not in str(caught.value) and "pa55word" not in str(caught.value)


def test_no_repr_result_or_checkpoint_holds_a_credential(server, tmp_path):
    basic = "Basic " + b64encode(f"me:{SECRET}".encode()).decode()
    server.fault = lambda request, _: request.headers["Authorization"] != basic and 401
    network = distcent.open_zarr(server.url.replace("//", f"//me:{SECRET}@"))
    result = distcent.broadcast(network, checkpoint=tmp_path / "checkpoint")
    assert result.equals(distcent.broadcast(sample_network()))
    saved = files_of(tmp_path / "checkpoint")
    assert saved and SECRET not in repr([network, network.reader(), result.attrs, saved])
