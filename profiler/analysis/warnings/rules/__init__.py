"""A module for each kind of warning, named for it. Each may define any of these:

- ``on_beat``, ``on_verdict`` and ``on_span``: subroutines of ``(latch, event, context)``, which
  raise and clear the latch. Spans come whether beats do or not, so they are the clock.
- ``STATE``: the dtype of what it remembers, which it finds at ``context.memory.<kind>``.
- ``MODEL``: its trained network, which it finds at ``context.networks.<kind>``.
"""

from importlib import import_module

from profiler.analysis.warnings.catalogue import WarningKind

RULES = {kind: import_module(f"{__name__}.{kind}") for kind in WarningKind}
