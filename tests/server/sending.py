"""Requests as a device would make them, without the client's help."""

import numpy as np

from profiler import Update
from tests.streams import FS, LEADS


def json_chunk(signal, start, end, /, **changes):
    part = signal[start:end]
    columns = np.where(np.isnan(part), None, part).T.tolist()
    leads = dict(zip(LEADS, columns, strict=True))
    return {"stream": "bedside", "offset": start, "fs": FS, "unit": "mV", "leads": leads} | changes


def post_chunk(server, patient, body, **options):
    return server.http.post(f"/v1/patients/{patient}/chunks", json=body, **options)


def update_of(response):
    assert response.status_code == 200, response.text
    return Update.from_json(response.json())


def refusal(response):
    """The status and the reason of what must be a problem document."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = response.json()
    assert problem["status"] == response.status_code
    assert problem["type"].endswith(problem["reason"])
    assert problem["detail"].isprintable()
    assert ("retry-after" in response.headers) == (response.status_code in (429, 503))
    return response.status_code, problem["reason"]


def as_csv(signal):
    """With every digit, so that the samples come back as they were."""
    rows = (",".join(map(repr, row)) for row in signal.tolist())
    return "\n".join([",".join(LEADS), *rows]).encode()
