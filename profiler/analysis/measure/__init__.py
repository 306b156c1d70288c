"""What the warning rules and the one-minute windows are told of the patient."""
