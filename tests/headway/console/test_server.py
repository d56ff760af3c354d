"""The server's guards, and that no client can hold up the processor."""

import contextlib
import http.client
import json
import re
import socket
import threading
import tracemalloc
from concurrent.futures import Future
from importlib import resources

import psutil
import pytest

from headway.console import server as servers
from headway.console.server import HOST, MOST_CONNECTIONS, Server
from headway_controller.errors import InputError
from tests.headway.console.shift import Shift

pytestmark = pytest.mark.real_time  # The server has timers of its own.


class Stub:
    def __init__(self):
        self.site_json = {"stale_after_s": 0.1}
        self.posted, self.answers, self.filler = [], True, ""

    def state(self, query):
        return {"query": query, "filler": self.filler}

    def post(self, body):
        self.posted.append(body)
        answer = Future()
        if self.answers:
            answer.set_result(None)
        return answer


def ask(server, path, body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection(HOST, server.port, timeout=20)) as line:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        line.request("GET" if body is None else "POST", path, body, named)
        response = line.getresponse()
        response.body = response.read()
        return response


def stop(server, **headers):
    headers = {"Authorization": f"Bearer {server.token}"} | headers
    return ask(server, "/command", '{"command": "stop"}', **headers)


def never_read(server, stack, request):
    line = stack.enter_context(socket.socket())
    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    line.connect((HOST, server.port))
    line.sendall(request.replace("HOST", f"Host: {HOST}:{server.port}").encode())


@pytest.fixture(autouse=True)
def no_parting(monkeypatch):
    monkeypatch.setattr(servers, "_PARTING_S", 0.0)


@pytest.fixture
def served():
    with Server() as server:
        server.serve(stub := Stub())
        yield server, stub


def test_it_listens_only_on_loopback_and_a_busy_port_is_bad_input(served):
    server, _ = served
    own = [c.laddr for c in psutil.Process().net_connections() if c.laddr.port == server.port]
    assert [address.ip for address in own] == ["127.0.0.1"]
    with pytest.raises(InputError, match=f"cannot listen on port {server.port}: .*in use$"):
        Server(server.port)
    with pytest.raises(InputError, match="between 0 and 65535"):
        Server(70_000)


def test_a_command_needs_the_token_and_nothing_served_gives_it_away(served):
    server, stub = served
    for offered in ("", "Bearer ", server.token, f"Bearer {server.token}x", "Bearer é"):
        assert stop(server, Authorization=offered).status == 401
    assert ask(server, f"/command?token={server.token}", "{}").status == 401
    assert not stub.posted
    assert json.loads(stop(server).body) == {"refusal": None}
    assert stub.posted == [{"command": "stop"}]
    assert server.url == f"http://127.0.0.1:{server.port}/#{server.token}"
    for path in ("/", "/site", "/state", "/main.js"):
        assert server.token.encode() not in ask(server, path).body


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example:PORT"},
        {"Host": "other.example:PORT", "Origin": "http://other.example:PORT"},
        {"Host": "127.0.0.1.other.example:PORT"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
    ids=str,
)
def test_other_origins_and_hosts_are_refused_even_with_the_token(served, headers):
    server, stub = served
    headers = {name: value.replace("PORT", str(server.port)) for name, value in headers.items()}
    assert stop(server, **headers).status == 403
    assert {ask(server, path, **headers).status for path in ("/state", "/site")} == {403}
    assert not stub.posted
    own = f"localhost:{server.port}"
    assert stop(server, Host=own, Origin=f"http://{own}").status == 200


def test_bad_requests_get_a_refusal_and_leave_no_token_in_a_log(served, caplog, capfd):
    server, stub = served
    key = {"Authorization": f"Bearer {server.token}"}
    for body, status in [("[]", 400), ("{", 400), (b"\xff", 400), ("[" * 4000, 400)]:
        assert ask(server, "/command", body, **key).status == status
    assert ask(server, "/command", " " * 5000, **key).status == 413
    assert ask(server, "/command", **key).status == 404
    assert ask(server, "/", Authorization=f"Bearer {server.token}" + "x" * 9000).status == 400
    for path in ("/state?at_s=nan", "/state?after_s=soon"):
        assert ask(server, path).status == 400
    for path in ("/../server.py", "/%2e%2e%2fserver.py", "/server.py"):
        assert ask(server, path).status == 404
    assert not stub.posted
    assert server.token not in caplog.text + "".join(capfd.readouterr())


def test_a_processor_that_does_not_answer_is_not_taken_to_have_obeyed(served):
    server, stub = served
    stub.answers = False
    response = stop(server)
    assert (response.status, json.loads(response.body)["refusal"]) == (
        504,
        "the processor has not answered",
    )


def test_the_page_may_load_and_run_only_its_own_files(served):
    server, _ = served
    for file in (resources.files("headway.console") / "page").iterdir():
        response = ask(server, f"/{file.name}")
        assert response.status == 200
        policy = response.getheader("Content-Security-Policy")
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert not re.search(r"unsafe|\*|http|data:", policy)
        assert not re.search(rb'(?<!xmlns=")https?://|innerHTML', response.body)


def test_stuck_connections_are_bounded_and_cannot_lock_out_a_stop(served):
    server, stub = served
    with contextlib.ExitStack() as stack:
        for number in range(3 * MOST_CONNECTIONS):
            never_read(server, stack, "GET /state HTTP/1.1\r\nHOST\r\n")
            if number % 8 == 0:  # A full backlog would make the next wait a second.
                ask(server, "/site")
        assert stop(server).status == 200
        held = [c for c in psutil.Process().net_connections() if c.laddr.port == server.port]
        assert MOST_CONNECTIONS / 2 < len(held) <= MOST_CONNECTIONS + 2
    assert stub.posted


def test_a_client_that_asks_and_never_reads_is_owed_only_one_answer(served):
    server, stub = served
    stub.filler = "x" * 6_000_000  # More than a socket's buffers hold.
    tracemalloc.start()
    try:
        with contextlib.ExitStack() as stack:
            never_read(server, stack, "GET /state HTTP/1.1\r\nHOST\r\n\r\n" * 30)
            for _ in range(8):
                assert ask(server, "/state").status == 200
            held_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held_bytes < 6 * len(stub.filler)


def test_polls_go_on_unchanged_while_clients_and_the_server_itself_are_stuck():
    def traffic(shift):
        yield from shift.wait(200)

    def with_stuck_clients(shift):
        server.serve(shift.session)
        for _ in range(10):
            never_read(server, stack, "GET /state HTTP/1.1\r\nHOST\r\n\r\n" * 50)
        assert json.loads(ask(server, "/state").body)["now"]["state"] == "running"
        shift.session.state = hang
        never_read(server, stack, "GET /state HTTP/1.1\r\nHOST\r\n\r\n")
        assert entered.wait(20)
        yield from traffic(shift)

    def hang(query):
        entered.set()
        return freed.result()

    entered, freed = threading.Event(), Future()
    with Server() as server, contextlib.ExitStack() as stack:
        stack.callback(freed.set_result, {})
        stuck = Shift(with_stuck_clients, faults=["stop:1@150s"]).run
    alone = Shift(traffic, faults=["stop:1@150s"]).run
    assert stuck.tripped
    assert (stuck.log, stuck.min_gap_m) == (alone.log, alone.min_gap_m)
