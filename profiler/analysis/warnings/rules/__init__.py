"""The warning rules: one module for each kind of warning, named for that kind.

Start with ``tachycardia``, which is the shortest. A module may define any of these:

- ``on_beat``, ``on_classified``, ``on_cycle`` and ``on_span``: subroutines of ``(latch, event,
  context)``, which raise and clear the latch. They are called when a beat is detected, when it is
  classified, when the rhythm of its cardiac cycle has been scored, and for each span of signal
  quality. Spans come whether beats do or not, so they are the clock.
- ``STATE``: the dtype of what it remembers, which it finds at ``context.memory.<kind>``.
- ``MODEL``: its trained network, which it finds at ``context.networks.<kind>``.
"""

from importlib import import_module

from profiler.analysis.warnings.catalogue import WarningKind

RULES = {kind: import_module(f"{__name__}.{kind}") for kind in WarningKind}
