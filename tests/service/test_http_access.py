"""Tokens, certificates and allowed hosts on the HTTP port."""

import ssl

import pytest
import trustme

from paretod_client import Client
from paretod_server.api.access import Gate
from paretod_server.api.http.exchange import HttpExchange
from paretod_server.api.http.hosts import OwnHosts
from paretod_server.api.http.listener import HttpListener
from paretod_server.config import Config
from paretod_server.errors import StartupError
from tests.service.http_calls import Http, ending
from tests.service.test_http import SHORT


def test_tokens(start_server, tmp_path):
    (tmp_path / "tokens").write_text("first token-of-the-first\nsecond token-of-the-second\n")
    server = start_server("--http-listen=127.0.0.1:0", f"--tokens-file={tmp_path}/tokens", workers=1)
    for stranger in (Http(server), Http(server, "token-of-nobody\xff")):
        assert stranger.attempt("ListJobs", {})[0] == stranger.post("/page/read-job", {})[0] == 401
        assert ending(stranger.stream("Solve", {"spec": SHORT}))["error"]["code"] == "unauthenticated"
        # The body that this announces never comes.
        assert stranger.attempt("ListJobs", b"", {"Content-Length": "1000"})[0] == 401
        with stranger.open("/assets/page.css") as response:
            assert response.status == 200
    assert server.metric("paretod_rpcs_total", code="UNAUTHENTICATED") == 8

    first, second = Http(server, "token-of-the-first"), Http(server, "token-of-the-second")
    job_id = first.call("CreateJob", {"spec": SHORT})["job"]["id"]
    assert second.call("ListJobs", {}) == {}
    assert second.attempt("GetJob", {"id": job_id})[0] == 404
    assert ending(second.stream("WatchJob", {"id": job_id}))["error"]["code"] == "not_found"
    with Client(server.address, token="token-of-the-first") as client:
        assert client.job(job_id).result().feasible
    assert "token-of" not in server.log_path.read_text()


def test_a_certificate_is_the_same_caller_on_both_ports(start_server, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    flags = [
        f"--tls-{flag}={tmp_path}/{name}.pem"
        for flag, name in (("cert", "server"), ("key", "server"), ("client-ca", "ca"))
    ]
    server = start_server("--http-listen=127.0.0.1:0", *flags, workers=1)

    def caller(certificate):
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        if certificate:
            certificate.configure_cert(context)
        return Http(server, tls=context)

    issue = authority.issue_cert
    for certificate in (
        issue("a.test", common_name="first"),
        issue("a.test"),
        issue("b@a.test", "a.test"),
        issue("::1"),
    ):
        web = caller(certificate)
        assert web.call("ListJobs", {}) == {}
        job_id = web.call("CreateJob", {"spec": SHORT})["job"]["id"]
        certificate.private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "caller.pem")
        with Client(server.address, ca_file=tmp_path / "ca.pem", cert_file=own, key_file=own) as client:
            assert client.job(job_id).result().feasible
    assert web.attempt("ListJobs", {}, {"Origin": "https://other.test"})[0] == 403
    for certificate in (None, trustme.CA().issue_cert("a.test")):
        with pytest.raises(OSError):
            caller(certificate).call("ListJobs", {})


@pytest.mark.parametrize(
    ("settings", "host", "origin", "answered"),
    [
        ({}, "192.0.2.1:8080", "http://192.0.2.1:8080", True),
        ({}, "192.0.2.2:8080", "", False),
        ({}, "paretod:8080", "", False),
        ({"http_allowed_hosts": "a.test, Paretod"}, "paretod:8080", "http://paretod:8080", True),
        ({"http_allowed_hosts": "paretod"}, "paretod:8080", "http://paretod:9090", False),
        ({"http_allowed_hosts": "a.test"}, "localhost:8080", "https://a.test", True),
        ({"http_allowed_hosts": "a.test:8443"}, "localhost:8080", "https://a.test:8443", True),
        ({"tokens_file": "tokens"}, "paretod", "https://a.test", True),
        ({"tokens_file": "tokens", "http_allowed_hosts": "a.test"}, "paretod", "", False),
        ({"tls_client_ca": "ca.pem"}, "paretod", "", True),
    ],
)
def test_allowed_hosts(settings, host, origin, answered):
    headers = [(b"host", host.encode()), (b"origin", origin.encode())]
    exchange = HttpExchange({"headers": headers, "scheme": "http", "server": ("192.0.2.1", 8080)}, None, None)
    assert (OwnHosts(Config(http_listen="0.0.0.0:8080", **settings)).objection(exchange) is None) == answered


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"http_listen": "0.0.0.0:0"}, "0.0.0.0:0 can be reached from other machines"),
        ({"http_listen": "8080"}, "--http-listen must be HOST:PORT"),
        ({"http_listen": "127.0.0.1:0", "http_allowed_hosts": "https://a.test"}, "takes names such as"),
        ({"http_listen": "127.0.0.1:0", "http_allowed_hosts": "*"}, "takes names such as"),
    ],
)
def test_settings_that_stop_the_start(settings, words):
    config = Config(**settings)
    with pytest.raises(StartupError, match=words):
        HttpListener(config, None, Gate(config), None)
