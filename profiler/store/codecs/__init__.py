"""How each kind of stored value is turned into bytes and back. docs/storage.md has the formats."""
