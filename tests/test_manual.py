"""The manual is true: its commands run, its requests are answered as shown, and its links lead somewhere."""

import contextlib
import importlib
import io
import itertools
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from ratesmile_service.routes import ROUTES
from tests.manual_pages import PAGES, anchors, blocks, differences, links
from tests.service.servers import ENVIRONMENT, PATIENCE, PRICE_REQUEST, ROOT, serving, wait_until
from tests.specimens import monte_carlo

EXAMPLES = ROOT / "examples"
# Set-up, benchmarks and containers, perhaps after some variables.
NOT_RUN = re.compile(
    r"^(\w+=\S+ +)*(\S*/)?"
    r"(make|git clone|cd ratesmile|pip install|python3? -m (venv|benchmarks)|docker)\b.*\n",
    re.MULTILINE,
)
SLOW_PAGES = {"docs/deployment.md"}  # it starts services and a cluster of its own
ROUTE_OF_EXAMPLE = {
    "curve.csv": "import/curve",
    "swaptions.csv": "import/quotes",
    "trades.csv": "import/trades",
} | {f"{route.name}.json": route.name for route in ROUTES}

every_page = pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)


def pages_with(*languages):
    chosen = [
        pytest.param(page, id=name, marks=[pytest.mark.slow] if name in SLOW_PAGES else [])
        for name, page in PAGES.items()
        if any(block.language in languages for block in blocks(page.read_text()))
    ]
    return pytest.mark.parametrize("page", chosen)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A scratch folder that looks like the project after `make run`."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tools := tmp_path / ".venv" / "bin").mkdir(parents=True)
    python = shlex.quote(sys.executable)
    commands = {"python": python, "ratesmile": f"{python} -m ratesmile_service", "dask": f"{python} -m dask"}
    if curl := shutil.which("curl"):
        commands["curl"] = f"{shlex.quote(curl)} --fail-with-body --show-error --noproxy '*'"
    for name, command in commands.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tools / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def with_ports(code, ports):
    return re.sub(rf"(?:(?<=:)|(?<=--port ))({'|'.join(ports)})\b", lambda port: str(ports[port[0]]), code)


@contextlib.contextmanager
def shell(script, project, **variables):
    """Its process group ends with it."""
    for tool in ("curl", "jq"):
        if re.search(rf"\b{tool}\b", script) and not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
    variables["PATH"] = f"{project / '.venv' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-euo", "pipefail", "-c", script]
    with subprocess.Popen(
        command, env=ENVIRONMENT | variables, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def answered(client, route, body):
    response = client.post(f"/v1/{route}", content=body if isinstance(body, bytes) else json.dumps(body))
    assert response.status_code == 200, response.text[:1000]
    assert not response.json().get("failed"), response.text[:1000]
    return response.json()


def check_serves(script, project):
    """Commands that start a service get ports of their own, and must then price by simulation."""
    ports = {port: free_port() for port in ("8000", "8786", "8787")}
    settings = {"RATESMILE_PORT": str(ports["8000"]), "RATESMILE_WARM_UP": "false"}
    with (
        shell(with_ports(script, ports), project, **settings) as process,
        httpx.Client(
            base_url=f"http://127.0.0.1:{ports['8000']}", timeout=PATIENCE, trust_env=False
        ) as client,
    ):

        def is_ready():
            assert process.poll() is None, script
            with contextlib.suppress(httpx.TransportError):
                has_no_workers = "ratesmile_cluster_threads 0" in client.get("/metrics").text
                return not ("dask worker" in script and has_no_workers)

        wait_until(is_ready)
        answered(client, "price", PRICE_REQUEST | {"method": monte_carlo()})


def run_shell(script, project):
    with shell(script, project) as process:
        printed = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0, f"{script}\n{printed[:1000]}"
    assert not re.search(r'"failed": ?[1-9]', printed), printed[:1000]
    return printed


def run_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


@pages_with("sh", "python")
def test_commands_run_and_print_what_the_page_shows(page, service, project):
    ports, names, faults = {"8000": service.base_url.port}, {}, []
    for language, code, answer in blocks(page.read_text()):
        if language == "python":
            printed = run_python(with_ports(code, ports), names)
        elif language != "sh":
            continue
        elif "ratesmile serve" in (script := NOT_RUN.sub("", code)):
            check_serves(script, project)
            continue
        else:
            printed = run_shell(with_ports(script, ports), project)
        if answer:
            faults += [f"{fault}, in {printed}" for fault in differences(answer, printed)]
    assert not faults, "\n".join(faults)


def request_around(part, schemas):
    """The route and the request for a json block, which may be only a part of one."""
    market = {"valuation_date": "2025-07-02", "conventions": "USD-SOFR", **PRICE_REQUEST["market"]}
    if "strikes" in part:
        return "smile", part
    if "market" in part:
        return ("curve" if "times" in part else "calibrate" if "quotes" in part else "price"), part
    if part.keys() <= schemas["Market"]["properties"].keys():
        return "price", PRICE_REQUEST | {"market": market | part}
    if "strike" in part or "coupon" in part:
        return "price", PRICE_REQUEST | {"instruments": [part]}
    return "price", PRICE_REQUEST | {"model": part}


def logged_request():
    with serving("-m", "ratesmile_service", "serve") as server:
        answered(server.client, "price", PRICE_REQUEST)
        wait_until(lambda: '"request_id"' in server.log.read_text())
        return next(line for line in server.log_lines() if "request_id" in line)


@pages_with("json")
def test_requests_and_their_parts_are_answered(page, service):
    schemas = service.get("/openapi.json").json()["components"]["schemas"]
    for language, code, _ in blocks(page.read_text()):
        if language == "json":
            part = json.loads(f"{{{code}}}" if code.startswith('"') else code)
            if "request_id" in part:
                assert part.keys() == logged_request().keys()
            else:
                answered(service, *request_around(part, schemas))


@pytest.mark.slow  # the pages run most of each
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.*")))
def test_example_is_answered_with_no_failed_item(name, service):
    answered(service, ROUTE_OF_EXAMPLE.get(name, "price"), (EXAMPLES / name).read_bytes())


@every_page
def test_links_and_anchors_resolve(page):
    for link in links(page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / (path or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target.read_text()), link


@every_page
def test_no_block_escapes_these_tests_by_its_language(page):
    text = page.read_text()
    assert {block.language for block in blocks(text)} <= {"sh", "python", "json", "text"}
    assert not re.search(r"^(<{7}|>{7}) ", text, re.MULTILINE), "a merge is unfinished"


def test_the_api_page_lists_every_route():
    text = PAGES["docs/api.md"].read_text()
    assert all(f"| `{route.name}` | `ratesmile.{route.function.__name__}` |" in text for route in ROUTES)


@pytest.mark.parametrize(
    ("shown", "count"),
    [
        ('{"x": 1.23, "list": [true, "a"]}', 0),
        ('{"x": 1.235}', 0),
        ('{"x": 1.230}', 1),
        ('{"x": 1.24}', 1),
        ('{"y": 1}', 1),
        ('{"list": [true]}', 1),
        ('{"list": [1, "b"]}', 2),
    ],
)
def test_an_answer_is_held_to_the_digits_shown(shown, count):
    assert len(differences(shown, '{"x": 1.2346, "list": [true, "a"]}')) == count


@pytest.mark.slow
def test_the_scripts_behind_the_plots_measure_what_the_manual_says(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "plots")
    draw = importlib.import_module("draw")
    desk = draw.Desk(*draw.MADE_UP)
    prices = desk.prices("hull_white")
    assert prices.tied == pytest.approx(prices.refitted, rel=0.005)
    assert prices.untied < 0.98 * prices.tied
    steps = [higher / lower - 1 for lower, higher in itertools.pairwise(desk.hull_white_prices())]
    assert steps == pytest.approx([0.03] * len(steps), abs=0.005)  # for each 1% of mean reversion

    draw.interpolation(desk, figure := draw.Figure())
    stepped, smooth = (line.get_ydata() for line in figure.axes[0].lines)
    assert stepped.mean() == pytest.approx(smooth.mean(), abs=0.001)
