from pathlib import Path

from dashboards import ALERTS, alerts, render_all

for name, text in render_all().items():
    Path(__file__).with_name(name).write_text(text, encoding="utf-8")
ALERTS.write_text(alerts.build(), encoding="utf-8")
