"""Stores at a URL, served from this process on the loopback interface."""

import pickle
import threading
import traceback
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pytest

import distcent
from distcent import StoreError
from tests.stores import contents, files_of, sample_network

pytest.importorskip("aiohttp")

SECRET = "dummy-s3cr3t"
RIGHT = contents(sample_network())
HEADERS = {"headers": {"X-Key": SECRET}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        self.server.requests.append(path)
        content = self.server.files.get(path.removeprefix("/net.zarr/"))
        status = self.server.fault(self, query) or (404 if content is None else 200)
        if status == "hang up":
            return
        body = content if status in (200, "cut short") else b""
        self.send_response(200 if status == "cut short" else status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-1] if status == "cut short" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path):
    """Its ``fault`` gives the status with which to refuse a request, if any."""
    sample_network().to_zarr(tmp_path / "served")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests = files_of(tmp_path / "served"), []
        server.fault = lambda request, query: None
        server.url = f"http://127.0.0.1:{server.server_port}/net.zarr"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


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
    monkeypatch.setattr("distcent.io.store.remote.PAUSES", (0, 0))
    server.fault = lambda *_: status
    with pytest.raises(StoreError, match=f"zarr.json of the store .*HTTP {status}"):
        distcent.open_zarr(server.url)
    assert len(server.requests) == tries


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
