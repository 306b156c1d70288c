"""Writing files of beats, so that each appears whole or not at all."""
