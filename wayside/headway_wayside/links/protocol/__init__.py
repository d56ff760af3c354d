"""The wire protocol of docs/protocol.md, without I/O."""
