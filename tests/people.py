"""Personal details for tests. Each text has ``MARKER``, so that a leak can be searched for."""

MARKER = "Zqx"
DETAILS = {
    "name": f"Tést Patient-{MARKER}",
    "birth_date": "1961-03-02",
    "sex": "female",
    "identifier": {"system": f"https://{MARKER}.example/mrn", "value": f"{MARKER}-0042"},
    "indication": f"Palpitations {MARKER}",
    "medication": f"Drug A {MARKER} 5 mg\nDrug B 10 mg",
}
NO_DETAILS = dict.fromkeys(DETAILS)


def leaks(text):
    return MARKER.lower() in text.lower() or DETAILS["birth_date"] in text
