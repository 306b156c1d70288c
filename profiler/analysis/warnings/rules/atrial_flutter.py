"""The rule for ``atrial_flutter``."""
