from prometheus_client.parser import text_string_to_metric_families

from profiler.server.metrics import ScrapeLimits, render


class Samples:
    def __init__(self, body):
        self.text = body.decode()
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]

    def named(self, name):
        return [(each.labels, each.value) for each in self.samples if each.name == name]

    def by(self, label, name, **labels):
        return {
            found[label]: value
            for found, value in self.named(name)
            if labels.items() <= found.items()
        }

    @property
    def patients(self):
        return {sample.labels["patient"] for sample in self.samples if "patient" in sample.labels}


class Scrape(Samples):
    """The full one."""

    def __init__(self, store, **limits):
        super().__init__(render(store, ScrapeLimits(**limits)))
