import asyncio
import datetime
import json

import httpx
import numpy as np
import pytest

import ratesmile
from ratesmile_service.client import AsyncClient, Busy, Client, Malformed, Unauthorized
from ratesmile_service.events import KEEP_ALIVE, EventReader, event
from ratesmile_service.routes import ROUTES
from tests.service.servers import CURVE_REQUEST, PRICE_REQUEST, running


@pytest.fixture
def client(service):
    with Client(str(service.base_url), trust_env=False) as client:
        yield client


def answering(status, body, content_type):
    response = httpx.Response(status, content=body, headers={"content-type": content_type})
    return Client(transport=httpx.MockTransport(lambda request: response))


def test_client_gives_the_library_s_answer_and_follows_progress(client):
    seen = []
    assert client.curve(CURVE_REQUEST) == ratesmile.curve(CURVE_REQUEST)
    assert client.curve(CURVE_REQUEST, on_progress=lambda *step: seen.append(step)) == client.curve(
        CURVE_REQUEST
    )
    assert seen == [(1, 1)]
    assert client.info().version == ratesmile.__version__


def test_async_client_does_the_same(service):
    async def calls():
        async with AsyncClient(str(service.base_url), trust_env=False) as client:
            with pytest.raises(ratesmile.InvalidInput):
                await client.curve({})
            assert (await client.info()).limits.max_items == 100_000
            streamed = client.curve(CURVE_REQUEST, on_progress=lambda *step: seen.append(step))
            return await asyncio.gather(client.curve(CURVE_REQUEST), streamed)

    seen = []
    assert asyncio.run(calls()) == [ratesmile.curve(CURVE_REQUEST)] * 2
    assert seen == [(1, 1)]


def test_client_sends_a_file_with_its_query(client):
    file, query = b"tenor,rate\n1Y,4.1\n5Y,3.9\n", {"type": "par_swaps", "unit": "percent"}
    assert client.import_curve(file, query) == ratesmile.import_curve(file, query)


def test_value_that_needed_its_unit_is_answered_with_one_so_that_it_can_be_posted_back(client):
    model = {"type": "bachelier", "vol": "60%"}
    (result,) = client.price({**PRICE_REQUEST, "model": model}).results
    smile = client.smile({"forward": 0.04, "expiry": 1, "strikes": [0.04], "model": result.mapped})
    assert smile.results[0].normal_vol == pytest.approx(0.6, rel=1e-14)


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.name)
def test_both_clients_have_a_method_for_the_route(route):
    for kind in (Client, AsyncClient):
        assert getattr(kind, route.function.__name__).__doc__ == route.description


def test_request_may_hold_arrays_and_dates(client):
    market = {
        **CURVE_REQUEST["market"],
        "valuation_date": datetime.date(2030, 1, 2),
        "conventions": "USD-SOFR",
    }
    answer = client.curve({"market": market, "times": np.array([1.0, 2.0])})
    assert answer == ratesmile.curve({"market": market, "times": [1.0, 2.0]})


@pytest.mark.parametrize("on_progress", [None, print])
def test_client_raises_the_library_s_errors(client, on_progress):
    request = {**CURVE_REQUEST, "times": [float("nan")]}
    with pytest.raises(ratesmile.InvalidInput) as local:
        ratesmile.curve(request)
    with pytest.raises(ratesmile.InvalidInput, match="request id") as remote:
        client.curve(request, on_progress=on_progress)
    assert remote.value.errors == local.value.errors
    with pytest.raises(Malformed):
        client.curve(b"{", on_progress=on_progress)


def test_client_reads_the_info_of_a_service_that_knows_no_gpu(service):
    older = service.get("/v1/info").json()
    del older["gpu"], older["limits"]["max_gpu_memory_bytes"]
    assert answering(200, json.dumps(older), "application/json").info().gpu is None


def test_client_sends_its_key():
    with running(api_key="k") as (_, server):
        with Client(server.url, api_key="k", trust_env=False) as client:
            assert client.curve(CURVE_REQUEST).failed == 0
        with Client(server.url, trust_env=False) as client, pytest.raises(Unauthorized):
            client.info()


def test_gateway_s_page_and_a_cut_stream_mean_try_again():
    with pytest.raises(Busy, match="502"):
        answering(502, b"<html>", "text/html").curve(CURVE_REQUEST)
    with pytest.raises(Busy, match="closed"):
        answering(200, KEEP_ALIVE, "text/event-stream").curve(CURVE_REQUEST, on_progress=print)


def test_client_ignores_fields_that_a_newer_service_adds():
    body = json.dumps({"results": [], "failed": 0, "warnings": [], "novel": 1})
    assert answering(200, body, "application/json").curve(CURVE_REQUEST).results == ()


def test_events_are_read_however_they_are_cut():
    sent = [(b"progress", b"{}"), (b"result", '{"id": "a\u2028b"}'.encode())]
    text = KEEP_ALIVE.join(event(*item) for item in sent)
    for size in range(1, len(text) + 1):
        reader = EventReader()
        assert [
            item for at in range(0, len(text), size) for item in reader.feed(text[at : at + size])
        ] == sent
