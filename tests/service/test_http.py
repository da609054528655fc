"""The HTTP port of a server without authentication."""

import gzip
import json
import os
import re
import socket
import subprocess
import sys

import grpc
import numpy as np
import pytest
from connectrpc.client import ConnectClientSync
from connectrpc.compat import google_protobuf_json_codec
from connectrpc.method import IdempotencyLevel, MethodInfo, StreamType
from google.protobuf import json_format
from google.rpc import status_pb2

from paretod.v1 import service_pb2, service_pb2_grpc
from paretod_client.page import site
from tests.jobs import EXAMPLES, ROOT
from tests.programs import program
from tests.servers import Server, eventually, paretod
from tests.service.http_calls import SERVICE, Http, ending, framed, frames, next_message

SHORT = {"problem": {"benchmark": {"name": "zdt1"}}, "seed": 1, "stop": {"generations": 5}}
ENDLESS = SHORT | {"stop": {"generations": 10**12}}
# It waits for a caller's evaluations, so its streams stay open at no cost.
WAITING = {
    "problem": {
        "external": {
            "variables": [{"name": "x", "real": {"lower": {"values": [0]}, "upper": {"values": [1]}}}],
            "objectives": [{"name": "a"}, {"name": "b"}],
        }
    }
}
LIMIT = 4 << 20


@pytest.fixture(scope="module")
def web_server(tmp_path_factory):
    flags = "--http-listen=127.0.0.1:0", "--max-message-mb=4", "--max-streams=2", "--log-level=debug"
    with Server(tmp_path_factory.mktemp("http"), *flags, workers=1) as running:
        yield running
    entries = [json.loads(line) for line in running.log_path.read_text().splitlines()]
    assert not [entry for entry in entries if entry["level"] == "error"]


@pytest.fixture
def web(web_server):
    yield Http(web_server)
    eventually(lambda: web_server.metric("paretod_open_streams") == 0)


@pytest.fixture
def stub(web_server):
    with grpc.insecure_channel(web_server.address) as channel:
        yield service_pb2_grpc.OptimizerServiceStub(channel)


def state_of(web, job_id):
    return web.call("GetJob", {"id": job_id})["job"]["state"]


def test_the_manuals_curl_lines(web_server, tmp_path):
    program("curl")
    _, *blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/http-api.md").read_text(), re.MULTILINE | re.DOTALL)
    script = "".join(blocks).replace("127.0.0.1:8080", web_server.http_address)
    output = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"no_proxy": "*"})
    assert json.loads((tmp_path / "result.json").read_text())["job"]["state"] == "JOB_STATE_SUCCEEDED"
    assert (tmp_path / "stream.bin").read_bytes().endswith(framed(b"{}", 2))
    choice = json.loads(output)
    left, right = np.reshape(choice["result"]["front"]["objectives"]["values"], (-1, 2))[choice.get("best", 0)]
    assert left < right and left**0.5 + right**0.5 == pytest.approx(2)


@pytest.mark.parametrize(
    "method", list(service_pb2.DESCRIPTOR.services_by_name["OptimizerService"].methods), ids=lambda method: method.name
)
def test_every_rpc_answers_an_empty_request_as_over_grpc(web, stub, method):
    if method.server_streaming:
        answer = ending(web.stream(method.name, {}))["error"]
    else:
        _, answer = web.attempt(method.name, {})
    try:
        response = getattr(stub, method.name)(getattr(service_pb2, method.input_type.name)())
        assert answer == json_format.MessageToDict(next(response) if method.server_streaming else response)
    except grpc.RpcError as error:
        assert (answer["code"].upper(), answer["message"]) == (error.code().name, error.details())
        status = status_pb2.Status.FromString(dict(error.trailing_metadata())["grpc-status-details-bin"])
        details = [{"@type": f"type.googleapis.com/{each['type']}"} | each["debug"] for each in answer["details"]]
        assert details == json_format.MessageToDict(status)["details"]


def test_json_binary_and_grpc_give_one_front(web, web_server, stub):
    request = json_format.ParseDict({"spec": SHORT}, service_pb2.SolveRequest())
    expected = list(stub.Solve(request))[-1].job.result.front
    assert expected.objectives.values
    with web.open(
        f"{SERVICE}/Solve",
        framed(gzip.compress(request.SerializeToString()), 1),
        {"Content-Type": "application/connect+proto", "Connect-Content-Encoding": "gzip"},
    ) as response:
        *_, (_, last), end = frames(response)
    assert (service_pb2.SolveResponse.FromString(last).job.result.front, end) == (expected, (2, b"{}"))
    solve = MethodInfo(
        name="Solve",
        service_name=SERVICE[1:],
        input=service_pb2.SolveRequest,
        output=service_pb2.SolveResponse,
        idempotency_level=IdempotencyLevel.UNKNOWN,
        stream_type=StreamType.SERVER_STREAM,
    )
    with ConnectClientSync(f"http://{web_server.http_address}", codec=google_protobuf_json_codec()) as library:
        assert list(library.execute_server_stream(request=request, method=solve))[-1].job.result.front == expected


@pytest.mark.parametrize("rows", [10, 2_000, 140_000], ids=["in the loop", "in a thread", "in a process"])
def test_json_of_any_size_is_exact_and_checked(web, stub, rows):
    values = np.random.default_rng(1).random(2 * rows).round(6).tolist()
    body = {"table": {"values": {"shape": [rows, 2], "values": values}}}
    expected = stub.SelectSolution(json_format.ParseDict(body, service_pb2.SelectSolutionRequest()))
    assert web.call("SelectSolution", body)["scores"] == list(expected.scores)
    status, error = web.attempt("SelectSolution", body | {"wieghts": [1, 2]})
    assert (status, error["details"][1]["debug"]["fieldViolations"][0]["field"]) == (400, "wieghts")


def test_hanging_up_cancels_a_solve_but_not_a_watched_job(web, web_server):
    before = web_server.metric("paretod_rpcs_total", method="Solve", code="CANCELLED")
    watched = web.call("CreateJob", {"spec": WAITING})["job"]["id"]
    with web.stream("Solve", {"spec": ENDLESS}) as solving, web.stream("WatchJob", {"id": watched}):
        solved = next_message(solving)["job"]["id"]
    eventually(lambda: state_of(web, solved) == "JOB_STATE_CANCELLED")
    assert state_of(web, watched) in ("JOB_STATE_QUEUED", "JOB_STATE_RUNNING")
    assert web_server.metric("paretod_rpcs_total", method="Solve", code="CANCELLED") == before + 1


def test_a_deadline_cancels_a_solve(web, web_server):
    response = web.stream("Solve", {"spec": ENDLESS}, {"Connect-Timeout-Ms": "1000"})
    job_id = next_message(response)["job"]["id"]
    assert ending(response)["error"]["code"] == "deadline_exceeded"
    eventually(lambda: state_of(web, job_id) == "JOB_STATE_CANCELLED")
    assert web_server.metric("paretod_rpcs_total", method="Solve", code="DEADLINE_EXCEEDED") == 1


def test_a_reader_that_stops_holds_nothing_up(web, web_server):
    many_objectives = {"benchmark": {"name": "dtlz2", "objectives": 8}}
    spec = {"problem": many_objectives, "algorithm": {"nsga2": {}}, "population": 500, "stop": {"generations": 150}}
    with web.stream("Solve", {"spec": spec | {"snapshotEvery": 1}}) as response:
        job_id = next_message(response)["job"]["id"]
        eventually(lambda: web.call("ListJobs", {"pageSize": 1})["jobs"][0]["state"] == "JOB_STATE_SUCCEEDED")
        # The snapshots are more than the sockets can hold.
        assert web_server.metric("paretod_open_streams") == 1
    eventually(lambda: web_server.metric("paretod_open_streams") == 0)
    assert state_of(web, job_id) == "JOB_STATE_SUCCEEDED"


def test_streams_are_counted_across_both_ports(web, stub):
    job_id = web.call("CreateJob", {"spec": WAITING})["job"]["id"]
    over_grpc = stub.WatchJob(service_pb2.WatchJobRequest(id=job_id))
    next(over_grpc)
    with web.stream("WatchJob", {"id": job_id}):
        assert "max_streams" in ending(web.stream("WatchJob", {"id": job_id}))["error"]["message"]
    over_grpc.cancel()


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (b" " * LIMIT + b"{}", {}),
        ([b" " * LIMIT, b"{}"], {}),
        (gzip.compress(b" " * LIMIT + b"{}"), {"Content-Encoding": "gzip"}),
        (b'{"weights":[' + b"1," * (LIMIT // 8) + b"1]}", {}),
    ],
    ids=["declared", "chunked", "decompressed", "as binary"],
)
def test_the_size_limit(web, body, headers):
    status, error = web.attempt("SelectSolution", body, headers)
    assert (status, error["code"]) == (429, "resource_exhausted")
    assert "max_message_mb of 4" in error["message"]


@pytest.mark.parametrize(
    ("body", "headers", "status", "words"),
    [
        (b"{", {}, 400, "not valid JSON"),
        (b"\xff", {"Content-Type": "application/proto"}, 400, "not a valid message"),
        (b"{}", {"Content-Encoding": "gzip"}, 400, "not valid gzip"),
        (gzip.compress(b"{}", mtime=0)[:-4], {"Content-Encoding": "gzip"}, 400, "not valid gzip"),
        (b"{}", {"Content-Encoding": "\xff"}, 501, "unknown compression"),
        (b"{}", {"Connect-Timeout-Ms": "soon"}, 400, "timeout"),
        (b"{}", {"Content-Type": "application/grpc"}, 415, "Content-Type: application/json"),
        (b"{}", {"Content-Type": "application/x-www-form-urlencoded"}, 415, "Content-Type"),
        (b"{}", {"Content-Type": "text/plain; application/json"}, 415, "Content-Type"),
        (b'{"id": "\\u0000"}', {"Content-Type": "Application/JSON; charset=utf-8"}, 404, "no job"),
    ],
)
def test_bad_requests(web, body, headers, status, words):
    answered, error = web.attempt("GetJob", body, headers)
    assert answered == status and words in error["message"]


def test_what_is_not_a_call(web, web_server):
    assert web.attempt("Solv", {})[1]["code"] == "unimplemented"
    for method in ("GET", "OPTIONS"):
        with web.open(f"{SERVICE}/ListJobs", method=method) as response:
            assert response.status == 405
            assert not [name for name in response.headers if name.lower().startswith("access-control")]
    for path in ("/assets/../site.py", "/assets/%2e%2e%2fsite.py", "/assets/%00", "/assets/", "/assets/" + "a" * 999):
        with web.open(path) as response:
            assert response.status == 404
    host, port = web_server.http_address.split(":")
    with socket.create_connection((host, port)) as connection:
        connection.sendall(b"not HTTP\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 400")


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("localhost:1234", "http://localhost:1234", 200),
        ("[::1]:1234", "http://[::1]:1234", 200),
        ("LOCALHOST.", None, 200),
        ("other.test:1234", "http://other.test:1234", 403),
        ("localhost.other.test", None, 403),
        ("127.0.0.1.other.test", None, 403),
        ("localhost:1@other.test", None, 403),
        ("", None, 403),
        ("localhost:1234", "null", 403),
        ("localhost:1234", "http://localhost:1235", 403),
        ("localhost:1234", "http://other.test:1234", 403),
    ],
)
def test_it_answers_only_to_its_own_host_and_origin(web, host, origin, status):
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    assert web.attempt("ListJobs", {}, headers)[0] == status
    with web.open("/assets/page.css", headers=headers) as response:
        assert response.status == status


def test_the_pages_files(web):
    content, _ = site.asset("/assets/page.css")
    with web.open("/assets/page.css") as response:
        assert response.read() == content
    headers = response.headers
    assert headers["Content-Security-Policy"].startswith(site.CONTENT_SECURITY_POLICY.rstrip("; "))
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert (headers["X-Content-Type-Options"], headers["Referrer-Policy"]) == ("nosniff", "same-origin")
    with web.open("/assets/page.css", headers={"If-None-Match": headers["ETag"]}) as response:
        assert (response.status, response.read()) == (304, b"")
    with web.open("/assets/page.css", headers={"Accept-Encoding": "br, gzip"}) as response:
        assert gzip.decompress(response.read()) == content
    with web.open("/assets/page.css", headers={"Accept-Encoding": "gzip;q=0"}) as response:
        assert response.read() == content


def test_a_job_file_read_by_the_pages_action_can_be_created(web, web_server):
    text = (EXAMPLES / "welded-beam.yaml").read_text()
    status, answer = web.post("/page/read-job", {"name": "job.yaml", "text": text, "files": {}})
    assert status == 200
    assert web.call("CreateJob", {"spec": answer["spec"]})["job"]["id"]
    assert web_server.metric("paretod_rpcs_total", method="page/read-job", code="OK") == 1
    assert web.post("/page/--help", {})[0] == 404


def test_stopping_ends_streams_with_a_reason(start_server):
    server = start_server(workers=1, env=os.environ | {"PARETOD_HTTP_LISTEN": "127.0.0.1:0"})
    web = Http(server)
    response = web.stream("WatchJob", {"id": web.call("CreateJob", {"spec": ENDLESS})["job"]["id"]})
    host, port = server.http_address.split(":")
    with socket.create_connection((host, port)) as unfinished:
        head = f"POST {SERVICE}/GetJob HTTP/1.1\r\nHost: {host}\r\nContent-Type: application/json\r\nContent-Length: 9"
        unfinished.sendall(head.encode() + b"\r\n\r\n{")
        server.process.terminate()
        assert ending(response)["error"]["details"][0]["debug"]["reason"] == "SHUTTING_DOWN"
        assert server.process.wait(60) == 0
    assert all(json.loads(line)["level"] == "info" for line in server.log_path.read_text().splitlines())


def test_idle_connections_are_closed_and_quiet_streams_are_not(start_server):
    hurried = "import sys, paretod_server.__main__ as m, paretod_server.api.http.listener as l; l._IDLE_SECONDS = 0.5"
    command = sys.executable, "-c", f"{hurried}; m.main(sys.argv[1:])"
    server = start_server("--http-listen=127.0.0.1:0", command=command, workers=1)
    web = Http(server)
    job_id = web.call("CreateJob", {"spec": WAITING})["job"]["id"]
    response = web.stream("WatchJob", {"id": job_id})
    for sent in (b"", b"GET / HT", b"GET / HTTP/1.1\r\n"):
        with socket.create_connection(server.http_address.split(":"), timeout=30) as connection:
            connection.sendall(sent)
            assert connection.recv(1) == b""
    web.call("CancelJob", {"id": job_id})
    assert ending(response) == {}


def test_a_port_in_use_stops_the_start(web_server, tmp_path):
    flags = "--listen=127.0.0.1:0", "--metrics-listen=off", "--workers=1", f"--http-listen={web_server.http_address}"
    done = paretod("serve", *flags, cwd=tmp_path)
    assert done.returncode == 1 and f"cannot listen on {web_server.http_address}" in done.stderr


def test_without_the_flag_its_libraries_are_not_imported(start_server):
    command = sys.executable, "-X", "importtime", "-m", "paretod_server"
    server = start_server(command=command, workers=1, wait_for="listening")
    imported = server.log_path.read_text()
    assert server.http_address is None
    assert "grpc_listener" in imported and "uvicorn" not in imported and "connectrpc" not in imported
