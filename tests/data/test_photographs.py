import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import platformdirs
import pytest

from chromab import data
from chromab.data import _photographs

import files
from support import data_file


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Serve a stand-in for the bridge on loopback, and return its path."""
    pytest.importorskip("pooch")
    files.save(path := tmp_path / "bridge.jpg")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    monkeypatch.delenv("CHROMAB_DATADIR", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    for name in _photographs.FILES:
        url = f"http://127.0.0.1:{server.server_port}/{name}"
        monkeypatch.setitem(_photographs.FILES, name, (url, checksum))
    yield path
    server.shutdown()
    server.server_close()


def test_download_once(served):
    with pytest.raises(FileNotFoundError, match="not been downloaded"):
        data.bridge(download=False)
    assert data.bridge().shape == files.FRINGED.shape
    served.unlink()
    assert data.bridge().shape == files.FRINGED.shape


def test_failed_download_says_what_to_do(served):
    served.write_bytes(b"something else")
    for load in (data.bridge, data.facade):
        with pytest.raises(ConnectionError, match="set CHROMAB_DATADIR"):
            load()
    assert not list((served.parent / "cache").iterdir())


def test_folder_is_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("CHROMAB_DATADIR", str(tmp_path))
    (tmp_path / "bridge.jpg").write_text("wrong")
    with pytest.raises(FileNotFoundError, match="wrong SHA-256"):
        data.bridge()
    with pytest.raises(FileNotFoundError, match="is not in"):
        data.facade()


def test_real_files(monkeypatch):
    monkeypatch.setenv("CHROMAB_DATADIR", str(data_file("real").parent))
    assert (data.bridge().shape, data.facade().shape) == ((1728, 2592, 3), (1872, 2808, 3))
    shapes = [load().shape[:2] for load in (data.butterfly, data.horse, data.tree)]
    assert shapes == [(602, 748), (539, 800), (368, 368)]
