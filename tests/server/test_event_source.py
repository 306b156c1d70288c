"""A browser's own EventSource, which gives up for good on any status but 200."""

from profiler.store.client.connection import Store
from tests.browser import chromium
from tests.charts import set_chart
from tests.server.sending import refusal
from tests.servers import ApiServer, bearer, wait_for

FOLLOW = """() => {
  window.patients = [];
  window.interruptions = 0;
  window.source = new EventSource("/v1/events");
  source.onmessage = (message) => patients.push(JSON.parse(message.data).patient);
  source.onerror = () => interruptions++;
}"""
AS_STREAM = {"Accept": "text/event-stream"}


def test_an_event_source_goes_on_after_an_outage_of_the_store(tmp_path, redis_server):
    def raise_and_await(patient):
        with Store(redis_server.url) as store:
            set_chart(store, patient, active=["asystole"])
        wait_for(lambda: patient in page.evaluate("patients"), "the event")

    with ApiServer(tmp_path, redis_server.url, ready="/healthz") as server, chromium() as browser:
        # EventSource cannot send a token itself, so a proxy adds it.
        page = browser.new_page(extra_http_headers=bearer(server.token))
        page.goto(f"{server.url}/healthz")
        page.evaluate(FOLLOW)
        raise_and_await("before")

        redis_server.kill()
        has_retried = "interruptions >= 3 || source.readyState === EventSource.CLOSED"
        wait_for(lambda: page.evaluate(has_retried), "the reconnections")
        assert page.evaluate("source.readyState !== EventSource.CLOSED")
        assert refusal(server.http.get("/v1/events")) == (503, "store-unavailable")

        redis_server.start()
        raise_and_await("after")
        assert page.evaluate("patients") == ["before", "after"]


def test_a_follower_is_told_to_wait_when_rate_limited_but_refused_when_at_fault(tmp_path):
    with ApiServer(tmp_path, tmp_path / "store", "--rate-limit", 0.01, ready="/healthz") as server:
        bad_cursor = server.http.get("/v1/events?after=yesterday", headers=AS_STREAM)
        assert refusal(bad_cursor) == (422, "invalid-input")
        wait_for(lambda: server.http.get("/v1/events").status_code == 429, "the limit")
        limited = server.http.get("/v1/events", headers=AS_STREAM)
        assert (limited.status_code, limited.text.split()[:2]) == (200, [":", "rate-limited"])
        stranger = server.http.get("/v1/events", headers=AS_STREAM | bearer("wrong"))
        assert refusal(stranger) == (401, "unauthorized")
