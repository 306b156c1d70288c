"""What is learned of a patient: templates, signatures, counters and the bell."""
