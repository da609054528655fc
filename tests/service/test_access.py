"""TLS, tokens, and whose job is whose."""

import os
import urllib.request

import grpc
import pytest
import trustme
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from paretod.v1 import service_pb2
from paretod_client import AccessDenied, Client, JobNotFound, ServerUnavailable
from paretod_server.api.access import Gate
from paretod_server.config import Config
from paretod_server.errors import StartupError
from tests.jobs import benchmark_job
from tests.servers import Server, paretod
from tests.service.test_external import external_job

TOKENS = {"first": "token-of-the-first-caller", "second": "token-of-the-second-caller"}
SERVICE = service_pb2.DESCRIPTOR.services_by_name["OptimizerService"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("keys"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued = {name: authority.issue_cert(f"{name}.test", common_name=name) for name in TOKENS}
    issued |= {
        "server": authority.issue_cert("127.0.0.1"),
        "forged": trustme.CA().issue_cert("a.test", common_name="first"),
    }
    for name, certificate in issued.items():
        certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "tokens").write_text("# who may call\n" + "".join(f"{name} {token}\n" for name, token in TOKENS.items()))
    return folder


def tls_flags(keys):
    return f"--tls-cert={keys}/server.pem", f"--tls-key={keys}/server.key"


@pytest.fixture(scope="module")
def guarded(keys):
    with Server(keys, *tls_flags(keys), f"--tokens-file={keys}/tokens", "--log-level=debug", workers=1) as server:
        yield server


@pytest.fixture
def secure_channel(guarded, keys):
    with grpc.secure_channel(guarded.address, grpc.ssl_channel_credentials((keys / "ca.pem").read_bytes())) as channel:
        yield channel


@pytest.mark.parametrize("method", list(SERVICE.methods), ids=lambda method: method.name)
def test_every_rpc_needs_the_right_token(secure_channel, method):
    call = secure_channel.unary_stream(f"/{SERVICE.full_name}/{method.name}")
    for header in (None, "Bearer wrong-token", "Bearer ", f"Basic {TOKENS['first']}", f"Bearer {TOKENS['first'][:-1]}"):
        with pytest.raises(grpc.RpcError) as caught:
            list(call(b"", metadata=[("authorization", header)] if header else None))
        assert caught.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_health_stays_open_and_reflection_does_not(secure_channel):
    answer = health_pb2_grpc.HealthStub(secure_channel).Check(health_pb2.HealthCheckRequest())
    assert answer.status == answer.SERVING
    with pytest.raises(grpc.RpcError, match="bearer token"):
        ProtoReflectionDescriptorDatabase(secure_channel).get_services()


def assert_kept_apart(owner, other):
    job = owner.submit(external_job(), request_id="shared")
    ids = job.ask(2).ids
    foreign = type(job)(other, job.id)
    calls = [foreign.status, foreign.result, foreign.select, foreign.ask, foreign.cancel, foreign.delete]
    for call in (*calls, lambda: foreign.tell(failed=ids), lambda: foreign.extend(generations=9)):
        with pytest.raises(JobNotFound):
            call()
    assert other.submit(benchmark_job(), request_id="shared").id != job.id
    assert job.id not in [listed.id for listed in other.jobs()]
    assert (job.tell(failed=ids), job.cancel().state) == (2, "cancelled")
    for call in (*calls, lambda: foreign.extend(generations=9)):
        with pytest.raises(JobNotFound):
            call()


def test_a_job_belongs_to_its_tokens_identity(guarded, keys):
    first, second, wrong = (
        Client(guarded.address, token=token, ca_file=keys / "ca.pem") for token in (*TOKENS.values(), "a-wrong-token")
    )
    with first, second, wrong:
        assert_kept_apart(first, second)
        with pytest.raises(AccessDenied):
            wrong.catalog()
    environment = os.environ | {"PARETOD_TOKEN": TOKENS["first"], "PARETOD_SERVER": guarded.address}
    assert "cancelled" in paretod("jobs", "list", "--ca-file", keys / "ca.pem", env=environment).stdout
    with Client(guarded.address, token=TOKENS["first"]) as plain, pytest.raises(ServerUnavailable):
        plain.catalog()
    recorded = guarded.log_path.read_text() + str(guarded.scrape())
    assert not any(token in recorded for token in (*TOKENS.values(), "a-wrong-token"))


def test_mutual_tls(start_server, keys):
    server = start_server(*tls_flags(keys), f"--tls-client-ca={keys}/ca.pem", workers=1)

    def connect(name):
        own = {"cert_file": keys / f"{name}.pem", "key_file": keys / f"{name}.key"} if name else {}
        return Client(server.address, ca_file=keys / "ca.pem", **own)

    with connect("first") as first, connect("second") as second:
        assert_kept_apart(first, second)
    for name in (None, "forged"):
        with connect(name) as refused, pytest.raises(ServerUnavailable):
            refused.catalog()
    assert urllib.request.urlopen(f"http://{server.metrics_address}/healthz").status == 200
    assert paretod("health", "--url", f"http://{server.metrics_address}/healthz").returncode == 0


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]"])
def test_listening_beyond_loopback_needs_authentication_or_a_flag(keys, host):
    with pytest.raises(StartupError, match="--allow-unauthenticated"):
        Gate(Config(listen=f"{host}:0")).check_exposure(host)
    for allowed in (Config(allow_unauthenticated=True), Config(tokens_file=str(keys / "tokens"))):
        Gate(allowed).check_exposure(host)


@pytest.mark.parametrize("content", ["short", "a b secret-token", "a secret-token\nb secret-token", ""])
def test_a_bad_tokens_file_stops_the_start_without_quoting_it(tmp_path, content):
    (tmp_path / "tokens").write_text(content)
    with pytest.raises(StartupError) as caught:
        Gate(Config(tokens_file=str(tmp_path / "tokens")))
    assert "secret-token" not in str(caught.value)
