"""Seeded campaigns that try to break a guideway's headway. docs/verify.md describes them."""
